# Writes effects.json: standardised effects and hazard ratios by flexsurv, and concordance by survival.
library(survival)
library(flexsurv)

read <- function(name) read.csv(file.path("arcsurv", "datasets", paste0(name, ".csv")), stringsAsFactors = TRUE)
strict <- list(reltol = 1e-14, maxit = 5000)

standardised <- function(name, formula, dist, column, values, times, quantity, anc = NULL) {
  data <- read(name)
  # standsurv reads the formula from the call, so it must stand there in full.
  fit <- do.call(flexsurvreg, list(as.formula(formula), data = data, dist = dist, anc = anc, control = strict))
  at <- lapply(values, function(value) setNames(list(value), column))
  run <- function(contrast) {
    standsurv(fit, newdata = data, at = at, t = times, type = quantity, contrast = contrast, se = TRUE)
  }
  difference <- run("difference")
  ratio <- run("ratio")
  list(
    data = name, formula = formula, family = dist, column = column, values = values, times = times,
    quantity = quantity, shape_formula = if (is.null(anc)) NA else deparse(anc$shape),
    first = difference$at1, first_se = difference$at1_se,
    difference = difference$contrast2_1, difference_se = difference$contrast2_1_se,
    ratio = ratio$contrast2_1, ratio_se = ratio$contrast2_1_se
  )
}

proportional <- function(name, formula, dist, family) {
  fit <- flexsurvreg(as.formula(formula), data = read(name), dist = dist, control = strict)
  slopes <- fit$res[fit$covpars, , drop = FALSE]
  list(data = name, formula = formula, family = family, log_ratio = unname(slopes[, "est"]), se = unname(slopes[, "se"]))
}

# The second formula has few distinct predictions, so it has ties in them as well as in time.
concordant <- function(name, formula, weights = NA, cluster = NA, fitted_rows = NA) {
  data <- read(name)
  data$w <- if (is.na(weights)) 1 else data[[weights]]
  training <- if (is.na(fitted_rows)) data else data[seq_len(fitted_rows), ]
  judged <- if (is.na(fitted_rows)) data else data[-seq_len(fitted_rows), ]
  fit <- survreg(as.formula(formula), data = training, weights = w)
  judged$score <- round(predict(fit, judged, type = "lp"), 10)
  outcome <- update(as.formula(formula), . ~ score)
  found <- if (is.na(cluster)) {
    concordance(outcome, data = judged, weights = w)
  } else {
    judged$group <- judged[[cluster]]
    concordance(outcome, data = judged, weights = w, cluster = group)
  }
  list(
    data = name, formula = formula, weights = weights, cluster = cluster, fitted_rows = fitted_rows,
    estimate = unname(found$concordance), se = sqrt(found$var), counts = as.list(found$count)
  )
}

delayed <- function() {
  data <- subset(read("channing"), age > ageentry)
  # From its own starting values flexsurv stops short of the maximum, with the wrong sign.
  fit <- flexsurvreg(Surv(ageentry, age, death) ~ gender, data = data, dist = "weibull", inits = c(9, 1000, 0), control = strict)
  data$score <- data$gender * coef(fit)[["gender"]]
  found <- concordance(Surv(ageentry, age, death) ~ score, data = data)
  list(
    data = "channing", formula = "Surv(ageentry, age, death) ~ gender", weights = NA, cluster = NA, fitted_rows = NA,
    estimate = unname(found$concordance), se = sqrt(found$var), counts = as.list(found$count)
  )
}

stratified <- function() {
  formula <- "Surv(time, status) ~ karno + age + strata(celltype)"
  found <- concordance(survreg(as.formula(formula), data = read("veteran")))
  list(
    data = "veteran", formula = formula, weights = NA, cluster = NA, fitted_rows = NA,
    estimate = unname(found$concordance), se = sqrt(found$var), counts = as.list(colSums(found$count))
  )
}

breast <- "Surv(rfstime, status) ~ hormon + nodes + age"
answers <- list(
  versions = lapply(c(survival = "survival", flexsurv = "flexsurv"), function(p) as.character(packageVersion(p))),
  marginal = list(
    standardised("gbsg", breast, "weibull", "hormon", c(0, 1), c(365, 1825), "survival"),
    standardised("veteran", "Surv(time, status) ~ karno * celltype", "lognormal", "celltype", c("adeno", "large"), c(90, 365), "rmst"),
    standardised("veteran", "Surv(time, status) ~ karno + trt", "llogis", "karno", c(40, 80), c(30, 200), "hazard"),
    standardised("veteran", "Surv(time, status) ~ karno + trt", "weibull", "trt", c(1, 2), c(30, 200), "survival", list(shape = ~trt))
  ),
  hazard_ratios = list(
    proportional("gbsg", breast, "weibullPH", "weibull"),
    proportional("veteran", "Surv(time, status) ~ celltype + karno", "weibullPH", "weibull"),
    proportional("ovarian", "Surv(futime, fustat) ~ age + rx", "exp", "exponential")
  ),
  concordance = list(
    concordant("gbsg", breast),
    concordant("veteran", "Surv(time, status) ~ celltype + trt"),
    concordant("veteran", "Surv(time, status) ~ celltype + karno", weights = "diagtime"),
    concordant("veteran", "Surv(time, status) ~ celltype + karno", cluster = "age"),
    concordant("gbsg", breast, fitted_rows = 400),
    delayed(),
    stratified()
  )
)
jsonlite::write_json(answers, file.path("tests", "reference", "effects.json"), digits = 10, auto_unbox = TRUE, na = "null", pretty = TRUE)
