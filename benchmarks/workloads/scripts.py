"""Monte Carlo studies as R scripts: both sides run the same text, and here parse it each time."""

import pandas as pd

import pygmm
from workloads.base import Workload


def workload(title, script, rtol):
    def runner(d):
        return lambda: pygmm.r.source(script)["means"]

    return Workload(
        f"R script, {title}",
        lambda: pd.DataFrame({"unused": [0.0]}),
        {"pygmm": runner},
        f"local({{{script}\nmeans}})",
        rtol=rtol,
    )


FUNCTION = """set.seed(1)
moments <- function(theta, v) {
  m1 <- theta[1] - v
  m2 <- theta[2]^2 - (v - theta[1])^2
  m3 <- v^3 - theta[1] * (theta[1]^2 + 3 * theta[2]^2)
  cbind(m1, m2, m3)
}
estimates <- matrix(0, 50, 2)
for (i in 1:50) {
  v <- rnorm(50, 3, sqrt(2))
  estimates[i, ] <- gmm(moments, v, c(0, 1))$coefficients
}
means <- colMeans(estimates)"""
LINEAR = """set.seed(1)
once <- function(n) {
  z1 <- rnorm(n); z2 <- rnorm(n); u <- rnorm(n)
  x <- z1 + z2 + 0.5 * u + rnorm(n)
  d <- data.frame(y = 1 + x + u, x, z1, z2)
  fit <- gmm(y ~ x, ~ z1 + z2, data = d, vcov = "MDS")
  c(coef(lm(y ~ x, d))[2], coef(fit)[2], sqrt(vcov(fit)[2, 2]), specTest(fit)$test[2])
}
means <- unname(rowMeans(replicate(100, once(200))))"""
WORKLOADS = {
    "script-function": workload("50 fits of a moment function, n = 50", FUNCTION, 1e-6),
    "script-linear": workload("100 fits each of lm and gmm, n = 200", LINEAR, 1e-8),
}
