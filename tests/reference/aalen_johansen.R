# Writes aalen_johansen.json: survfit's incidences for the registry, as it is and then with weights
# and delayed entry. Its times are whole months, so many events and censorings tie.
library(survival)

registry <- read.csv(file.path("arcsurv", "datasets", "registry.csv"))
registry$status <- factor(registry$status, c("alive", "cancer", "other"))
registry$w <- 0.2 + (registry$age %% 7) / 3
registry$entry <- registry$year %% 4 * 3 + 0.5
late <- subset(registry, months > entry)

steps <- function(fit) list(time = fit$time, cancer = fit$pstate[, 2], other = fit$pstate[, 3])
answers <- list(
  version = as.character(packageVersion("survival")),
  plain = steps(survfit(Surv(months, status) ~ 1, registry)),
  late = steps(survfit(Surv(entry, months, status) ~ 1, late, weights = w, id = seq_along(w)))
)
path <- file.path("tests", "reference", "aalen_johansen.json")
jsonlite::write_json(answers, path, digits = 12, auto_unbox = TRUE)
