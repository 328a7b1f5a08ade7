# Writes flexsurv_cure.json. Run from the top of the repository:
# Rscript tests/reference/flexsurv_cure.R
library(flexsurv)

# Each family by its log scale mu and its shape, as arcsurv has them. aweibull has nu = 2.
survivals <- list(
  weibull = function(t, mu, shape) pweibull(t, shape, exp(mu), lower.tail = FALSE),
  loglogistic = function(t, mu, shape) pllogis(t, shape, exp(mu), lower.tail = FALSE),
  lognormal = function(t, mu, shape) plnorm(t, mu, 1 / shape, lower.tail = FALSE),
  gamma = function(t, mu, shape) pgamma(t, shape, scale = exp(mu), lower.tail = FALSE),
  aweibull = function(t, mu, shape) exp(-2 * asinh((t / exp(mu))^shape / 2))
)
densities <- list(
  weibull = function(t, mu, shape) dweibull(t, shape, exp(mu)),
  loglogistic = function(t, mu, shape) dllogis(t, shape, exp(mu)),
  lognormal = function(t, mu, shape) dlnorm(t, mu, 1 / shape),
  gamma = function(t, mu, shape) dgamma(t, shape, scale = exp(mu)),
  aweibull = function(t, mu, shape) {
    u <- (t / exp(mu))^shape
    shape * u / t / sqrt(1 + u^2 / 4) * survivals$aweibull(t, mu, shape)
  }
)

mixture <- function(family) {
  list(
    d = function(x, mu, shape, cure, log = FALSE) {
      density <- (1 - cure) * densities[[family]](x, mu, shape)
      if (log) log(density) else density
    },
    p = function(q, mu, shape, cure, lower.tail = TRUE, log.p = FALSE) {
      # The cured have their event at infinity, so a right-censored row includes them.
      sf <- ifelse(q == Inf, 0, cure + (1 - cure) * survivals[[family]](q, mu, shape))
      p <- if (lower.tail) 1 - sf else sf
      if (log.p) log(p) else p
    }
  )
}

set.seed(1949)
n <- 250
d <- data.frame(x = round(rnorm(n), 2), arm = rbinom(n, 1, 0.5), w = sample(4, n, replace = TRUE))
true <- rweibull(n, 1.5 * exp(0.3 * d$arm), exp(1 + 0.5 * d$x - 0.4 * d$arm))
true[runif(n) < plogis(-1 + d$arm)] <- Inf
limit <- runif(n, 3, 30)
d$time <- signif(pmin(true, limit), 4)
d$event <- as.integer(true <= limit)
d$entry <- signif(pmin(d$time, 3) * runif(n, 0, 0.7) * rbinom(n, 1, 0.6), 4)
kind <- sample(c("exact", "left", "interval"), n, replace = TRUE, prob = c(1, 1, 3))
kind[d$event == 0] <- "right"
early <- signif(d$time * ifelse(kind == "interval", runif(n, 0.4, 0.95), 1), 4)
late <- signif(d$time * ifelse(kind == "exact", 1, runif(n, 1.05, 2)), 4)
d$lower <- ifelse(kind == "left", NA, early)
d$upper <- ifelse(kind == "right", NA, late)

case <- function(formula, family = "weibull", cure_formula = "~ arm", data = "simulated",
                 shape_formula = NA, freq_weights = NA) {
  as.list(environment())
}
plain <- "Surv(time, event) ~ x + arm"
recurrence <- "Surv(rtime, recur == 1) ~ rx + node4"
cases <- list(
  constant = case(recurrence, cure_formula = "~ 1", data = "colon"),
  recurrence = case(recurrence, cure_formula = "~ rx + node4", data = "colon"),
  death = case("Surv(dtime, death == 1) ~ rx + node4", "loglogistic", "~ rx + node4", "colon"),
  lognormal = case(plain, "lognormal"),
  gamma = case(plain, "gamma"),
  aweibull = case(plain, "aweibull"),
  intervals = case('Surv(lower, upper, type = "interval2") ~ x + arm'),
  entry = case("Surv(entry, time, event) ~ x + arm"),
  weights = case(plain, freq_weights = "w"),
  shape = case(plain, shape_formula = "~ arm")
)

fit_case <- function(name) {
  case <- cases[[name]]
  data <- if (case$data == "simulated") d else read.csv("arcsurv/datasets/colon.csv")
  distribution <- list(
    name = "mixture", pars = c("mu", "shape", "cure"), location = "mu",
    transforms = c(identity, log, qlogis), inv.transforms = c(identity, exp, plogis),
    inits = function(t) c(log(median(t)), 1, 0.3)
  )
  arguments <- list(
    as.formula(case$formula),
    data = data, dist = distribution, dfns = mixture(case$family),
    control = list(reltol = 1e-14, maxit = 1000)
  )
  if (case$cure_formula != "~ 1") arguments$anc$cure <- as.formula(case$cure_formula)
  if (!is.na(case$shape_formula)) arguments$anc$shape <- as.formula(case$shape_formula)
  if (!is.na(case$freq_weights)) arguments$weights <- data[[case$freq_weights]]
  fit <- suppressMessages(do.call(flexsurvreg, arguments))
  estimates <- unname(fit$res.t[, "est"])
  errors <- unname(fit$res.t[, "se"])
  scale <- c(1, 3 + fit$mx$mu)
  cure <- c(3, 3 + fit$mx$cure)
  c(list(case = name), case, list(
    llf = fit$loglik, params = estimates[scale], bse = errors[scale],
    cure_params = estimates[cure], cure_bse = errors[cure]
  ))
}

answers <- list(
  flexsurv = as.character(packageVersion("flexsurv")),
  simulated = as.list(d),
  fits = lapply(names(cases), fit_case)
)
jsonlite::write_json(
  answers, "tests/reference/flexsurv_cure.json",
  auto_unbox = TRUE, digits = I(10), na = "null", pretty = TRUE
)
