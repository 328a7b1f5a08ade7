# Writes flexsurv_gengamma.json. Run from the top of the repository:
# Rscript tests/reference/flexsurv_gengamma.R
library(flexsurv)

table_of <- function(name) read.csv(sprintf("arcsurv/datasets/%s.csv", name))

# One simulated table, with the columns for every kind of censoring and for delayed entry.
set.seed(1974)
n <- 150
d <- data.frame(x = round(rnorm(n), 2), arm = rbinom(n, 1, 0.5), w = sample(4, n, replace = TRUE))
true <- rgengamma(n, 2 + 0.5 * d$x - 0.4 * d$arm, 0.6 * exp(0.4 * d$arm), -0.8)
limit <- rexp(n, 1 / 40)
d$time <- signif(pmin(true, limit), 4)
d$event <- as.integer(true <= limit)
d$entry <- signif(d$time * runif(n, 0, 0.7) * rbinom(n, 1, 0.6), 4)
kind <- sample(c("right", "exact", "left", "interval"), n, replace = TRUE, prob = c(1, 1, 1, 3))
early <- signif(true * ifelse(kind == "exact", 1, runif(n, 0.4, 0.95)), 4)
late <- signif(true * ifelse(kind == "exact", 1, runif(n, 1.05, 2)), 4)
d$lower <- ifelse(kind == "left", NA, early)
d$upper <- ifelse(kind == "right", NA, late)
d$skewed <- signif(rgengamma(n, 1 + 0.5 * d$x, 0.5, 2.5), 4)

case <- function(formula, data = "simulated", shape_formula = NA, freq_weights = NA) {
  list(formula = formula, data = data, shape_formula = shape_formula, freq_weights = freq_weights)
}
cases <- list(
  veteran = case("Surv(time, status == 1) ~ karno + trt", "veteran"),
  gbsg = case("Surv(rfstime, status == 1) ~ hormon + log(nodes)", "gbsg"),
  colon = case("Surv(dtime, death == 1) ~ rx + node4", "colon"),
  right = case("Surv(time, event) ~ x + arm"),
  skewed = case("Surv(skewed) ~ x + arm"),
  intervals = case('Surv(lower, upper, type = "interval2") ~ x + arm'),
  entry = case("Surv(entry, time, event) ~ x + arm"),
  weights = case("Surv(time, event) ~ x + arm", freq_weights = "w"),
  shape = case("Surv(time, event) ~ x + arm", shape_formula = "~ arm")
)

fit_case <- function(name) {
  case <- cases[[name]]
  data <- if (case$data == "simulated") d else table_of(case$data)
  arguments <- list(as.formula(case$formula), data = data, dist = "gengamma")
  arguments$control <- list(reltol = 1e-14, maxit = 1000)
  if (!is.na(case$shape_formula)) arguments$anc <- list(sigma = as.formula(case$shape_formula))
  if (!is.na(case$freq_weights)) arguments$weights <- data[[case$freq_weights]]
  fit <- do.call(flexsurvreg, arguments)
  # In flexsurv's order: the intercept, log sigma, Q, the slopes, and any slopes of log sigma.
  estimates <- unname(fit$res.t[, "est"])
  errors <- unname(fit$res.t[, "se"])
  scale <- c(1, 3 + fit$mx$mu)
  sigma <- c(2, 3 + fit$mx$sigma)
  first <- function(what, ...) {
    summary(fit, X = model.matrix(fit)[1, , drop = FALSE], type = what, ci = FALSE, ...)[[1]]$est
  }
  times <- first("quantile", quantiles = c(0.1, 0.5, 0.9))
  c(list(case = name), case, list(
    llf = fit$loglik, params = estimates[scale], bse = errors[scale],
    log_sigma = estimates[sigma], log_sigma_se = errors[sigma], Q = estimates[3], Q_se = errors[3],
    quantiles = times, hazard = first("hazard", t = times), rmst = first("rmst", t = times[3])
  ))
}

answers <- list(
  flexsurv = as.character(packageVersion("flexsurv")),
  simulated = as.list(d),
  fits = lapply(names(cases), fit_case)
)
jsonlite::write_json(
  answers, "tests/reference/flexsurv_gengamma.json",
  auto_unbox = TRUE, digits = I(10), na = "null", pretty = TRUE
)
