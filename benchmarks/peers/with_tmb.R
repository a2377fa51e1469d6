# TMB with nlminb, and its Hessian for the covariance. Run as: Rscript with_tmb.R WORKLOAD SECONDS FOLDER
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
workload <- arguments[1]
seconds <- as.numeric(arguments[2])
numbers <- function(name) scan(file.path(arguments[3], paste0(workload, name)), quiet = TRUE)
dyn.load(dynlib(file.path(arguments[3], "with_tmb")))

released <- numbers(".released")
start <- numbers(".start")
columns <- length(released) / ifelse(workload == "W2", 2, 1)
counts <- matrix(numbers(".counts"), ncol = columns, byrow = TRUE)
tables <- lapply(seq(1, nrow(counts), length(released)), function(i) counts[i:(i + length(released) - 1), ])
data <- list(workload = as.integer(substring(workload, 2)), counts = tables[[1]], released = released)
model <- MakeADFun(data, list(x = start), DLL = "with_tmb", silent = TRUE)

one <- function(table) {
  model$env$data$counts <- table
  found <- suppressWarnings(nlminb(start, model$fn, model$gr, control = list(iter.max = 2000, eval.max = 4000, rel.tol = 1e-12)))
  if (workload != "W3") solve(model$he(found$par))
  -found$objective
}
run <- function() sum(vapply(tables, one, 0))

llf <- run()
times <- c()
end <- Sys.time() + seconds
while (seconds > 0 && (length(times) == 0 || Sys.time() < end)) {
  begun <- Sys.time()
  run()
  times <- c(times, as.numeric(Sys.time() - begun, units = "secs"))
}
cat(sprintf('{"llf": %.9f, "seconds": %.9f}\n', llf, if (length(times)) median(times) else 0))
