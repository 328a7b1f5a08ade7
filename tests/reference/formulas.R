# Writes formulas.json: survreg's Weibull fits of formulas as R's users write them, on a seeded
# table with blanks and dates. Run it from the top of the repository.
library(survival)
library(splines)
library(jsonlite)

set.seed(7)
n <- 120
blank <- function(x, count) replace(x, sample(n, count), NA)
d <- data.frame(
  age = sample(35:85, n, TRUE), sex = sample(1:2, n, TRUE), x = round(rnorm(n), 2),
  K = sample(c(300, 350, 400), n, TRUE), wt = round(runif(n, 50, 100), 1),
  ht = round(runif(n, 1.5, 1.95), 2), arm = sample(c("a", "b", "c"), n, TRUE),
  other = rbinom(n, 1, 0.3), dead = rbinom(n, 1, 0.7)
)
d$time <- ceiling(rweibull(n, 1.3, 400 * exp(0.4 * d$x - 0.02 * (d$age - 60))))
d$status <- d$dead + 1
d$CNSR <- 1 - d$dead
d$vital <- ifelse(d$dead == 1, "Dead", "Alive")
d$cause <- ifelse(d$dead == 1, sample(c("cancer", "heart", "other"), n, TRUE), NA)
d$death_day <- ifelse(d$dead == 1, d$time, NA)
d$last_seen <- ifelse(d$dead == 1, NA, d$time)
d$relapse_day <- ifelse(runif(n) < 0.4, ceiling(d$time * runif(n)), NA)
d$lower <- ifelse(d$dead == 1 & d$time <= 90, NA, ifelse(d$dead == 1, d$time - 90, d$time))
d$dose <- blank(sample(c(0, 5, 10, 20), n, TRUE), 9)
d$smoker <- blank(rbinom(n, 1, 0.4), 8)
d$stage <- blank(sample(1:4, n, TRUE), 6)
d$pack <- ifelse(d$smoker == 1, sample(5:40, n, TRUE), NA)
d$lab <- replace(round(runif(n, 1, 9), 1), sample(n, 5), -99)
d$`tumour size` <- round(runif(n, 1, 8), 1)
d$lambda <- round(runif(n, 1, 3), 2)
d$start <- as.Date("2015-01-01") + sample(0:700, n, TRUE)
d$end <- d$start + d$time
d$birth <- d$start - round(d$age * 365.25)
d$death_date <- replace(d$end, d$dead == 0, NA)
d$start_us <- format(d$start, "%m/%d/%Y")
d$end_eu <- format(d$end, "%d.%m.%Y")

formulas <- c(
  # Compound events
  "Surv(time, status) ~ x",
  "Surv(time, status == 2) ~ x + arm",
  "Surv(time, dead & other == 0) ~ x",
  "Surv(time, dead == 1 & other == 0) ~ x",
  "Surv(time, dead == 1 | other == 1) ~ x",
  "Surv(time, other == 1 | dead == 1 & sex == 2) ~ x",
  "Surv(time, dead & !other) ~ x",
  "Surv(time, !CNSR) ~ x",
  "Surv(time, !CNSR == 1 & sex == 1) ~ x",
  "Surv(time, 1 - CNSR) ~ x",
  "Surv(time, dead * (1 - other)) ~ x",
  "Surv(time, vital != 'Alive') ~ x",
  "Surv(time, ifelse(vital == 'Dead', 1, 0)) ~ x",
  "Surv(time, as.numeric(vital == 'Dead')) ~ x",
  "Surv(time = time, event = (dead == 1) == TRUE) ~ x",
  "Surv(pmin(time, 365), dead == 1 & time <= 365) ~ x",
  "Surv(pmin(time, 365), ifelse(time > 365, 0, dead)) ~ x",
  "Surv(d$time, d$dead) ~ d$x",
  # Blanks
  "Surv(time, dead == 1 & cause == 'cancer') ~ x",
  "Surv(time, (dead == 1) & (cause == 'cancer')) ~ x",
  "Surv(time, cause %in% c('cancer', 'heart')) ~ x",
  "Surv(time, dead == 1 & !(cause %in% 'other')) ~ x",
  "Surv(time, !is.na(death_day)) ~ x",
  "Surv(time, (dead == 1) | (smoker == 1)) ~ x",
  "Surv(ifelse(dead == 1, death_day, last_seen), dead) ~ x",
  "Surv(ifelse(is.na(death_day), last_seen, death_day), !is.na(death_day)) ~ x",
  "Surv(pmin(death_day, last_seen, relapse_day, na.rm = TRUE), dead | !is.na(relapse_day)) ~ x",
  "Surv(lower, death_day, type = 'interval2') ~ x",
  "Surv(lower, ifelse(dead == 1, time, NA), type = 'interval2') ~ x",
  "Surv(time, dead) ~ dose + factor(stage)",
  "Surv(time, dead) ~ ifelse(is.na(dose), 0, dose) + is.na(dose)",
  "Surv(time, dead) ~ ifelse(smoker == 1, pack, 0)",
  "Surv(time, dead) ~ I(smoker == 1 & dose > 5)",
  "Surv(time, dead) ~ I((smoker == 1) | (stage >= 3))",
  "Surv(time, dead) ~ I(!smoker) + x",
  "Surv(time, dead) ~ I(stage %in% 3:4)",
  "Surv(time, dead) ~ log(ifelse(lab == -99, NA, lab))",
  "Surv(time, dead) ~ pmax(dose, 5)",
  "Surv(time, dead) ~ cut(dose, c(0, 5, 10, 20))",
  "Surv(time, dead) ~ x + strata(smoker)",
  # Arithmetic and terms
  "Surv(time / 365.25, dead) ~ I(1000 / K)",
  "Surv(time + 0.5, dead) ~ I(K - 273) + offset(log(wt))",
  "Surv(time, dead) ~ I(wt / ht^2)",
  "Surv(time, dead) ~ x + I(x^2) + I(-x^3 / 2)",
  "Surv(time, dead) ~ I(age %/% 10) + I(age %% 2)",
  "Surv(time, dead) ~ (age > 60)",
  "Surv(time, dead) ~ x + (sex == 2) * wt",
  "Surv(time, dead) ~ I(age > 50 & age <= 70)",
  "Surv(time, dead) ~ (x + age + sex)^2 - x:age",
  "Surv(time, dead) ~ arm / x - 1",
  "Surv(time, dead) ~ pmax(x, wt - 80, age - 70)",
  "Surv(time, dead) ~ as.factor(sex) * x",
  "Surv(time, dead) ~ relevel(factor(arm), ref = 'c')",
  "Surv(time, dead) ~ factor(arm, levels = c('b', 'c', 'a'))",
  "Surv(time, dead) ~ cut(age, breaks = c(-Inf, 50, 65, Inf), right = FALSE)",
  "Surv(time, dead) ~ poly(age, 2, raw = TRUE)",
  "Surv(time, dead) ~ scale(age) + bs(x, df = 4)",
  "Surv(time, dead) ~ log(lambda) + log(`tumour size`, base = 2)",
  "Surv(time, dead) ~ round(x) + sqrt(abs(x))",
  "Surv(time, dead) ~ age * strata(sex)",
  "Surv(time, dead) ~ x + x:strata(arm) + strata(arm)",
  # Dates
  "Surv(end - start, dead) ~ x",
  "Surv(end - start + 1, dead) ~ x",
  "Surv(as.numeric(end - start) / 30.4375, dead) ~ x",
  "Surv(difftime(end, start, units = 'weeks'), dead) ~ x",
  "Surv(end - start, dead == 1 & end - start <= 365) ~ x",
  "Surv(pmin(end, as.Date('2017-06-30')) - start, dead & end <= '2017-06-30') ~ x",
  "Surv(ifelse(is.na(death_date), end - start, death_date - start), !is.na(death_date)) ~ x",
  "Surv(as.Date(end_eu, '%d.%m.%Y') - as.Date(start_us, format = '%m/%d/%Y'), dead) ~ x",
  "Surv(time, dead) ~ I(as.numeric(start - birth) / 365.25)",
  "Surv(time, dead) ~ I(start >= as.Date('2016-01-01')) + x",
  "Surv(time, dead) ~ as.numeric(start - as.Date('2015-01-01'))"
)

answer <- function(text) {
  fit <- survreg(as.formula(text), d, control = survreg.control(rel.tolerance = 1e-12))
  list(
    formula = text, rows = length(fit$linear.predictors), llf = fit$loglik[2],
    coefficients = I(unname(coef(fit)))
  )
}
fits <- vapply(formulas, function(text) toJSON(answer(text), auto_unbox = TRUE, digits = 10), "")
writeLines(c(
  sprintf('{"survival": "%s",', packageVersion("survival")),
  sprintf('"data": %s,', toJSON(d, dataframe = "columns", na = "null", digits = NA)),
  '"fits": [', paste(fits, collapse = ",\n"), "]}"
), "tests/reference/formulas.json")
