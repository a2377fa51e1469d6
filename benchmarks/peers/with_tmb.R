# TMB with nlminb, with and without its exact Hessian. Run as: Rscript with_tmb.R LIBRARY DATA WORKLOAD SECONDS [WAY]
# The first two are folders. The timing and the output are those of `report` in workloads.py.
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
workload <- arguments[3]
seconds <- as.numeric(arguments[4])
slow <- 3
numbers <- function(name) scan(file.path(arguments[2], paste0(workload, ".", name)), quiet = TRUE)
dyn.load(dynlib(file.path(arguments[1], "with_tmb")))

start <- numbers("start")
if (workload == "W5") {
  data <- list(u = numbers("u"), v = numbers("v"))
  data$codes <- matrix(numbers("codes"), nrow = length(data$u), byrow = TRUE)
} else if (workload == "W6") {
  data <- list(animals = numbers("animals"))
  data$codes <- matrix(numbers("codes"), nrow = length(data$animals), byrow = TRUE)
} else {
  released <- numbers("released")
  rows <- length(released)
  counts <- matrix(numbers("counts"), ncol = rows / ifelse(workload == "W2", 2, 1), byrow = TRUE)
  tables <- lapply(seq(1, nrow(counts), rows), function(i) counts[i:(i + rows - 1), ])
  data <- list(counts = tables[[1]], released = released)
}
data$workload <- as.integer(substring(workload, 2))
model <- MakeADFun(data, list(x = start), DLL = "with_tmb", silent = TRUE)

maximum <- function(hessian) {
  control <- list(iter.max = 2000, eval.max = 4000, rel.tol = 1e-12)
  suppressWarnings(nlminb(model$par, model$fn, model$gr, hessian, control = control))
}

run <- function(hessian) {
  if (workload == "W3") {
    one <- function(table) {
      model$env$data$counts <- table
      -maximum(hessian)$objective
    }
    return(list(llf = sum(vapply(tables, one, 0))))
  }
  found <- maximum(hessian)
  if (workload == "W7") {
    limits <- sapply(seq_along(start), function(i) confint(tmbprofile(model, i, trace = FALSE)))
    return(list(llf = -found$objective, limits = plogis(limits)))
  }
  solve(model$he(found$par))
  list(llf = -found$objective)
}

timed <- function(hessian) {
  begun <- Sys.time()
  found <- run(hessian)
  found$seconds <- as.numeric(Sys.time() - begun, units = "secs")
  found
}

ways <- list("gradient" = NULL, "Hessian" = model$he)
for (way in if (length(arguments) > 4) arguments[5] else names(ways)) {
  found <- timed(ways[[way]])
  if (seconds > 0 && found$seconds < slow) {
    times <- c()
    while (sum(times) < seconds) times <- c(times, timed(ways[[way]])$seconds)
    found$seconds <- median(times)
  }
  limits <- gsub("NA", "NaN", paste(found$limits, collapse = ", "))
  cat(sprintf('{"way": "%s", "llf": %.9f, "limits": [%s], "seconds": %.9f}\n', way, found$llf, limits, found$seconds))
}
