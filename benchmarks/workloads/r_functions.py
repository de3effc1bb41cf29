"""Moment functions in R's own source: both sides run the same text, by Nelder-Mead."""

import numpy as np
import pandas as pd

import pygmm
from workloads.base import Workload, whole


def sample(n):
    def make():
        z, shock, other = np.random.default_rng(n).standard_normal((3, n))
        x = z + 0.5 * shock + 0.5 * other
        return pd.DataFrame({"y": 1 + x + np.convolve(shock, [1, 0.4], "same"), "x": x, "z": z})

    return make


def workload(title, n, source, t0, data="d"):
    def runner(d):
        g, x = pygmm.r.function(source), d if data == "d" else d.to_numpy()
        return lambda: whole(pygmm.gmm(g, x, t0))

    start = ", ".join(f"{name} = {value}" for name, value in t0.items())
    return Workload(
        f"R function, {title}, n = {n:,}",
        sample(n),
        {"pygmm": runner},
        "whole(gmm(g, x, t0))",
        r_setup=f"g <- {source}\nx <- {data}; t0 <- c({start})",
        rtol=1e-6,
    )


VECTORISED = """function(theta, d) {
  u <- d$y - theta[1]
  cbind(u, u^2 - theta[2]^2, u^3)
}"""
BY_ROWS = """function(theta, x) {
  m <- matrix(0, nrow(x), 3)
  for (i in 1:nrow(x)) {
    u <- x[i, 1] - sum(c(1, x[i, 2]) * theta)
    m[i, ] <- u * c(1, x[i, 3], x[i, 3]^2)
  }
  m
}"""
RECURSIVE = """function(theta, d) {
  y <- d$y; n <- length(y); e <- numeric(n)
  for (t in 2:n) e[t] <- y[t] - theta[1] - theta[2] * e[t - 1]
  cbind(e[-(1:2)], e[-(1:2)] * e[2:(n - 1)], e[-(1:2)] * e[1:(n - 2)])
}"""
WHILE = """function(theta, d) {
  y <- d$y; n <- length(y); e <- numeric(n); t <- 2
  while (t <= n) {
    e[t] <- y[t] - theta[1] - theta[2] * e[t - 1]
    t <- t + 1
  }
  cbind(e[-(1:2)], e[-(1:2)] * e[2:(n - 1)], e[-(1:2)] * e[1:(n - 2)])
}"""
OWN_FUNCTIONS = """function(theta, x) {
  residual <- function(b, row) row[1] - b[1] - b[2] * row[2]
  moments <- function(b, row) residual(b, row) * c(1, row[3], row[3]^2)
  m <- matrix(0, nrow(x), 3)
  for (i in seq_len(nrow(x))) m[i, ] <- moments(theta, x[i, ])
  m
}"""
GROWING = """function(theta, d) {
  m <- NULL
  for (i in 1:nrow(d)) {
    u <- d$y[i] - theta[1] - theta[2] * d$x[i]
    m <- rbind(m, c(u, u * d$z[i], u * d$z[i]^2))
  }
  m
}"""
WORKLOADS = {
    "r-vectorised": workload("vectorised", 200, VECTORISED, {"mu": 0, "sig": 1}),
    "r-rows": workload("a loop over rows", 500, BY_ROWS, {"a": 0, "b": 1}, "unname(as.matrix(d))"),
    "r-recursion": workload("a recursion", 500, RECURSIVE, {"mu": 0, "ma": 0.1}),
    "r-while": workload("a while loop", 500, WHILE, {"mu": 0, "ma": 0.1}),
    "r-own-functions": workload(
        "its own functions", 500, OWN_FUNCTIONS, {"a": 0, "b": 1}, "unname(as.matrix(d))"
    ),
    "r-rbind": workload("rbind in a loop", 500, GROWING, {"a": 0, "b": 1}),
}
