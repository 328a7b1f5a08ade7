# Exports published data sets to build/published/, with a model-free reference for each.
#
#   Rscript benchmarks/validity/published.R    # needs survival, MASS, mstate, rstpm2 and KMsurv
#
# NAME.csv has `time`, `event`, a binary `group` and other covariates. index.csv has each data
# set's source and right side, and says whether it was held out while the diagnosis was designed.
# reference.csv has the standardised survival of both groups at four times, from a Cox model
# stratified on `group`, with its bootstrap standard error.
suppressMessages(library(survival))
folder <- "build/published"
dir.create(folder, recursive = TRUE, showWarnings = FALSE)

from <- function(package, name, bundle = name) {
  found <- new.env()
  data(list = bundle, package = package, envir = found)
  structure(as.data.frame(found[[name]]), source = paste0(package, "::", name))
}
cancer <- function(name) from("survival", name, "cancer")

sets <- list()
add <- function(name, held_out, data, time, event, group, others = character(), rows = TRUE) {
  columns <- substitute(data.frame(time = time, event = 1 * (event), group = 1 * (group)))
  table <- cbind(eval(columns, data), data[others])[eval(substitute(rows), data), ]
  table <- na.omit(table)
  sets[[name]] <<- list(
    table = table[table$time > 0, ], held_out = held_out, source = attr(data, "source"),
    others = others
  )
}

add("veteran", FALSE, cancer("veteran"), time, status, trt == 2, c("karno", "celltype"))
add("lung", FALSE, cancer("lung"), time, status == 2, sex == 2, "age")
add("gbsg", FALSE, cancer("gbsg"), rfstime, status, hormon, c("age", "nodes", "size"))
add("colon", FALSE, cancer("colon"), time, status, rx == "Lev+5FU", c("age", "node4"), etype == 2)
add("rats", FALSE, cancer("rats"), time, status, rx, rows = sex == "f")
add("ovarian", FALSE, cancer("ovarian"), futime, fustat, rx == 2, "age")
add("leuk", FALSE, from("MASS", "leuk"), time, time > 0, ag == "present", "wbc")
add("pbc", FALSE, from("survival", "pbc"), time, status == 2, trt == 1, c("age", "bili"))
add("mgus2", FALSE, cancer("mgus2"), futime, death, sex == "M", c("age", "hgb"))
add("nwtco", FALSE, from("survival", "nwtco"), edrel, rel, histol == 2, c("stage", "age"))
add("flchain", FALSE, from("survival", "flchain"), futime, death, sex == "M", c("age", "kappa"))
add("melanoma", FALSE, from("MASS", "Melanoma"), time, status == 1, ulcer, c("age", "thickness"))
add("ebmt3", FALSE, from("mstate", "ebmt3"), rfstime, rfsstat, tcd == "TCD", c("age", "dissub"))
add("bfeed", FALSE, from("KMsurv", "bfeed"), duration, delta, smoke, c("agemth", "yschool"))
add("kidtran", FALSE, from("KMsurv", "kidtran"), time, delta, gender == 2, "age")
add("alloauto", FALSE, from("KMsurv", "alloauto"), time, delta, type == 2)

add("myeloid", TRUE, cancer("myeloid"), futime, death, trt == "B", "sex")
add("rotterdam", TRUE, cancer("rotterdam"), dtime, death, hormon, c("age", "nodes", "size"))
add("mgus", TRUE, cancer("mgus"), futime, death, sex == "male", "age")
add("nafld", TRUE, from("survival", "nafld1", "nafld"), futime, status, male, c("age", "bmi"))
add("diabetic", TRUE, from("survival", "diabetic"), time, status, trt, c("age", "risk"))
add("kidney", TRUE, cancer("kidney"), time, status, sex == 2, "age")
add("udca", TRUE, from("survival", "udca1", "udca"), futime, status, trt, "bili")
add("transplant", TRUE, from("survival", "transplant"), futime, event == "ltx", abo == "O", "year")
add("aids2", TRUE, from("MASS", "Aids2"), death - diag, status == "D", state == "NSW", "age")
add("gehan", TRUE, from("MASS", "gehan"), time, cens, treat == "control")
add("ebmt4", TRUE, from("mstate", "ebmt4"), srv, srv.s, proph == "yes", c("agecl", "year"))
add("aidssi", TRUE, from("mstate", "aidssi"), time, status > 0, ccr5 == "WM")
add("registry", TRUE, from("rstpm2", "colon"), surv_mm, status == "Dead: cancer", sex == "Male", c("age", "stage"))
add("burn", TRUE, from("KMsurv", "burn"), T3, D3, Z1, "Z4")
add("bmt", TRUE, from("KMsurv", "bmt"), t2, d3, z8, "z1")
add("tongue", TRUE, from("KMsurv", "tongue"), time, delta, type == 2)
add("std", TRUE, from("KMsurv", "std"), time, rinfct, race == "W", c("age", "yschool"))
add("larynx", TRUE, from("KMsurv", "larynx"), time, delta, stage > 2, "age")

# Breslow's cumulative hazard in each stratum, and then the mean survival over all the rows.
standardised <- function(table, others, times) {
  terms <- paste(c("strata(group)", others), collapse = " + ")
  fit <- coxph(as.formula(paste("Surv(time, event) ~", terms)), table)
  risk <- if (length(others)) exp(fit$linear.predictors) else rep(1, nrow(table))
  unlist(lapply(0:1, function(level) {
    own <- table$group == level
    curve <- survfit(Surv(time, event) ~ 1, table[own, ])
    at_risk <- rev(cumsum(rev(tapply(risk[own], factor(table$time[own]), sum))))
    # Efron's handling of ties, which keeps heavily tied data close to Kaplan-Meier.
    dying <- tapply(risk[own] * table$event[own], factor(table$time[own]), sum)
    steps <- mapply(function(d, all, theirs) sum(1 / (all - (seq_len(d) - 1) / d * theirs)),
                    curve$n.event, at_risk, dying)
    hazard <- c(0, cumsum(steps))[findInterval(times, curve$time) + 1]
    sapply(hazard, function(h) mean(exp(-h * risk)))
  }))
}

set.seed(1)
index <- reference <- NULL
for (name in names(sets)) {
  set <- sets[[name]]
  table <- set$table
  write.csv(table, file.path(folder, paste0(name, ".csv")), row.names = FALSE)
  # Each time lies midway between two recorded ones, so that ties do not favour either side.
  recorded <- sort(unique(table$time))
  at <- findInterval(quantile(table$time[table$event == 1], 1:4 / 5, type = 1), recorded)
  times <- (recorded[at] + recorded[at + 1]) / 2
  again <- replicate(if (nrow(table) > 3000) 60 else 200, suppressWarnings(
    standardised(table[sample(nrow(table), replace = TRUE), ], set$others, times)
  ))
  reference <- rbind(reference, data.frame(
    name, group = rep(0:1, each = 4), time = times,
    survival = standardised(table, set$others, times), se = apply(again, 1, sd, na.rm = TRUE)
  ))
  index <- rbind(index, data.frame(
    name, source = set$source, held_out = set$held_out,
    right_side = paste(c("group", set$others), collapse = " + ")
  ))
}
write.csv(index, file.path(folder, "index.csv"), row.names = FALSE)
write.csv(reference, file.path(folder, "reference.csv"), row.names = FALSE)
