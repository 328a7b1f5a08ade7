# Times the peers in R. Input and output are as for worker.py.
columns <- c(paste0("x", 0:9), "time", "event")
formula <- reformulate(columns[1:10], quote(survival::Surv(time, event)))
packages <- c(
  survreg = "survival", coxph = "survival", flexsurv = "flexsurv", `flexsurv-spline` = "flexsurv",
  `flexsurv-all` = "flexsurv", rstpm2 = "rstpm2"
)

# Ten of the eleven models: flexsurv has no arcsinh Weibull. Its intervals take 1,000 draws.
compare_all <- function(data) {
  families <- c("weibull", "exp", "gompertz", "lnorm", "llogis", "gamma", "gengamma")
  fits <- c(
    lapply(families, function(each) flexsurv::flexsurvreg(formula, data = data, dist = each)),
    lapply(1:3, function(k) flexsurv::flexsurvspline(formula, data = data, k = k))
  )
  means <- lapply(fits, summary, newdata = data[1:2, ], type = "rmst", t = 30, tidy = TRUE)
  means[[1]]$est[1]
}

fitters <- list(
  survreg = function(data) survival::survreg(formula, data, dist = "weibull")$loglik[2],
  coxph = function(data) survival::coxph(formula, data)$loglik[2],
  flexsurv = function(data) flexsurv::flexsurvreg(formula, data = data, dist = "gengamma")$loglik,
  `flexsurv-spline` = function(data) flexsurv::flexsurvspline(formula, data = data, k = 3)$loglik,
  `flexsurv-all` = compare_all,
  rstpm2 = function(data) {
    suppressMessages(library(rstpm2))
    -stpm2(reformulate(columns[1:10], quote(Surv(time, event))), data = data, df = 4)@min
  }
)

kilobytes <- function(field) {
  status <- readLines("/proc/self/status")
  as.numeric(gsub("\\D", "", status[startsWith(status, field)]))
}

measure <- function(name, path, rows, budget) {
  file <- file(path, "rb")
  data <- as.data.frame(sapply(columns, function(.) readBin(file, "double", rows), simplify = FALSE))
  close(file)
  fit <- fitters[[name]]
  fit(data[seq_len(min(rows - 1, 500)), ])
  gc()
  measurable <- file.exists("/proc/self/clear_refs")
  if (measurable) cat("5", file = "/proc/self/clear_refs")
  before <- if (measurable) kilobytes("VmRSS") else NaN
  seconds <- numeric()
  while (sum(seconds) < budget) {
    started <- Sys.time()
    llf <- fit(data)
    seconds <- c(seconds, as.numeric(Sys.time() - started, units = "secs"))
    if (length(seconds) == 1) extra <- if (measurable) 1024 * (kilobytes("VmHWM") - before) else NaN
  }
  sprintf(
    '{"seconds": [%s], "bytes": %g, "llf": %.17g, "version": "R %s %s"}',
    toString(seconds), extra, llf, packages[name], packageVersion(packages[name])
  )
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  job <- strsplit(line, "\t")[[1]]
  figures <- tryCatch(
    measure(job[1], job[2], as.numeric(job[3]), as.numeric(job[4])),
    error = function(e) sprintf('{"error": %s}', encodeString(conditionMessage(e), quote = '"'))
  )
  cat(figures, "\n", sep = "")
  flush(stdout())
}
