# Writes flexsurv_hazards.json. Run from the top of the repository:
# Rscript tests/reference/flexsurv_hazards.R
library(flexsurv)

read <- function(name) read.csv(file.path("arcsurv/datasets", paste0(name, ".csv")))
control <- list(reltol = 1e-14, maxit = 5000)

# `formula` and `model` are arcsurv's; the other arguments are flexsurv's for the same fit.
case <- function(data, formula, family, model, fit, times, slopes = NULL, background = NULL) {
  first <- read(data)[1, ]
  rows <- if (is.null(slopes)) NULL else fit$res.t[slopes, , drop = FALSE]
  list(
    data = data, formula = formula, family = family, model = model, background = background,
    llf = fit$loglik, slopes = as.list(unname(rows[, "est"])), bse = as.list(unname(rows[, "se"])),
    times = times, survival = summary(fit, first, t = times, ci = FALSE, tidy = TRUE)$est
  )
}
none <- setNames(list(), character())
cases <- list()
add <- function(...) cases[[length(cases) + 1]] <<- case(...)

gbsg <- read("gbsg")
text <- "Surv(rfstime / 365.25, status) ~ hormon + log(nodes)"
slopes <- c("hormon", "log(nodes)")
add("gbsg", text, "gompertz", none,
    flexsurvreg(as.formula(text), data = gbsg, dist = "gompertz", control = control),
    c(1, 5, 20), slopes)
for (link in c("hazard", "odds", "normal")) {
  add("gbsg", text, "spline", list(knots = 2, link = link),
      flexsurvspline(as.formula(text), data = gbsg, k = 2, scale = link, control = control),
      c(1, 5, 20), slopes)
}
add("gbsg", text, "spline", list(knots = 2, time_varying = "~ hormon", time_varying_knots = 2),
    flexsurvspline(as.formula(text), data = gbsg, k = 2, control = control,
                   anc = list(gamma1 = ~hormon, gamma2 = ~hormon, gamma3 = ~hormon)),
    c(1, 5, 20))

text <- "Surv(time, event) ~ trt + sex"
add("e1684", text, "gompertz", none,
    flexsurvreg(as.formula(text), data = read("e1684"), dist = "gompertz", control = control),
    c(1, 5, 20), c("trt", "sex"))

text <- "Surv(time, event) ~ chf + vf + wmi"
add("trace", text, "spline", list(knots = 3, time_varying = "~ vf", time_varying_knots = 0),
    flexsurvspline(as.formula(text), data = read("trace"), k = 3, anc = list(gamma1 = ~vf),
                   control = control),
    c(0.1, 2, 8))

# Delayed entry, in centuries of age so that the numerical Hessian is sound.
channing <- subset(read("channing"), age > ageentry)
text <- "Surv(ageentry / 1200, age / 1200, death) ~ gender"
add("channing", text, "gompertz", none,
    flexsurvreg(as.formula(text), data = channing, dist = "gompertz", control = control),
    c(0.7, 0.8, 0.9), "gender")
add("channing", text, "spline", list(knots = 1),
    flexsurvspline(as.formula(text), data = channing, k = 1, control = control,
                   inits = c(1.5, 8, 0, 0)),
    c(0.7, 0.8, 0.9), "gender")

# Left-, right- and interval-censored times. The outer knots are at the extreme midpoints.
bcdeter <- read("bcdeter")
middles <- with(subset(bcdeter, is.finite(upper)), log((lower + upper) / 2))
bcdeter <- transform(bcdeter, lower = ifelse(lower == 0, NA, lower),
                     upper = ifelse(is.finite(upper), upper, NA))
formula <- Surv(lower, upper, type = "interval2") ~ treat
text <- "Interval(lower, upper) ~ treat"
add("bcdeter", text, "gompertz", none,
    flexsurvreg(formula, data = bcdeter, dist = "gompertz",
                control = c(control, list(ndeps = rep(1e-5, 3)))),
    c(10, 30, 60), "treat")
for (link in c("hazard", "odds")) {
  add("bcdeter", text, "spline", list(knots = list(12, 25), link = link),
      flexsurvspline(formula, data = bcdeter, knots = log(c(12, 25)), bknots = range(middles),
                     scale = link, control = control),
      c(10, 30, 60), "treat")
}

# Excess hazards over a life table's.
registry <- read("registry")
text <- "Surv(months, status != 'alive') ~ stage + sex"
slopes <- c("stageLocalised", "stageRegional", "sexMale")
add("registry", text, "weibull", none,
    flexsurvreg(as.formula(text), data = registry, dist = "weibull", bhazard = rate,
                control = control),
    c(12, 60, 120), slopes, "rate")
add("registry", text, "spline", list(knots = 3),
    flexsurvspline(as.formula(text), data = registry, k = 3, bhazard = rate, control = control),
    c(12, 60, 120), slopes, "rate")

jsonlite::write_json(
  list(flexsurv = as.character(packageVersion("flexsurv")), cases = cases),
  "tests/reference/flexsurv_hazards.json", auto_unbox = TRUE, digits = 10, null = "null",
  pretty = TRUE
)
