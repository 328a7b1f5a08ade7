# Writes survfit.json: a weighted Kaplan-Meier curve with delayed entry, and a Turnbull curve.
library(survival)

read <- function(name) read.csv(file.path("arcsurv", "datasets", paste0(name, ".csv")))
steps <- function(fit) list(time = fit$time, surv = fit$surv)

channing <- subset(read("channing"), age > ageentry)
channing$w <- 0.2 + (channing$ageentry %% 29) / 10
bcdeter <- subset(read("bcdeter"), treat == 1)

answers <- list(
  version = as.character(packageVersion("survival")),
  channing = steps(survfit(Surv(ageentry, age, death) ~ 1, channing, weights = w, start.time = 850)),
  bcdeter = steps(survfit(Surv(lower, upper, type = "interval2") ~ 1, bcdeter))
)
jsonlite::write_json(answers, file.path("tests", "reference", "survfit.json"), digits = NA, auto_unbox = TRUE)
