# One workload in R: measure.R DATA ROWS NAMES SETUP CALL. It answers as measure.py does.
suppressMessages(library(gmm))
options(warn = -1)
arguments <- commandArgs(TRUE)
columns <- strsplit(arguments[3], ",")[[1]]
rows <- as.integer(arguments[2])
d <- setNames(as.data.frame(matrix(readBin(arguments[1], "double", rows * length(columns)), rows)), columns)

whole <- function(fit) {
  list(sqrt(diag(vcov(fit))), specTest(fit))
  coef(fit)
}
invisible(eval(parse(text = arguments[4])))
call <- parse(text = arguments[5])

turn <- function() {
  times <- numeric()
  while (sum(times) < 0.2) {
    start <- Sys.time()
    estimates <- eval(call, globalenv())
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  list(times = I(times), estimates = I(unname(c(estimates))))
}

more <- function() {
  calls <- 0
  if (exists("g", globalenv(), mode = "function")) {
    uncounted <- g
    g <<- function(theta, x) {
      calls <<- calls + 1
      uncounted(theta, x)
    }
  }
  before <- sum(gc(reset = TRUE)[, 2])
  eval(call, globalenv())
  list(bytes = (sum(gc()[, 6]) - before) * 2^20, calls = calls)
}

local({
  turn <- turn; more <- more  # a workload may use these names
  requests <- file("stdin", "r")
  while (length(request <- readLines(requests, 1))) {
    cat(jsonlite::toJSON(if (request == "turn") turn() else more(), digits = NA, auto_unbox = TRUE), "\n")
    flush(stdout())
  }
})
