"""Long loops take another path, on plain floats, and leave it when something unusual happens."""

import pytest
from numpy.testing import assert_allclose

import pygmm.r
from pygmm._rlang.interpreter.floats import rowwise
from tests.rlang.support import agrees, arguments, as_it_is, in_r

START = "n <- length(x); e <- numeric(n); k <- matrix(NA, n, 3); s <- 0\n"
END = "\nlist(e, k, s)"
PLAIN = [
    "for (t in 2:n) e[t] <- x[t] - theta[1] - theta['rho'] * e[t - 1]",
    "for (t in (n - 1):1) e[t] <- max(e[t + 1] / 2, x[t]) + (x[t] > 0) * d$z[t] %% 2",
    "for (i in 1:n) { s <- s + x[i]^2; k[i, ] <- m[i, ] * (s - sum(m[i, ] * theta)) }",
    "for (i in 1:n) { u <- x[i] - t(m[i, ]) %*% theta; k[i, 2:3] <- c(1, x[i]) * as.numeric(u) }",
    "for (i in 1:n) for (j in 1:3) k[i, j] <- m[i, j] * theta[j] + i",
    "for (i in 1:n) { if (x[i] < 0 || i == 7) next; s <- exp(-x[i]); k[i, -1] <- s }",
    "for (i in 1:n) { if (i > 3) b <- pnorm(x[i]) else e[i] <- ifelse(x[i] > 0, 1, -1) }; s <- b",
    "s <- diag(3); for (i in 1:n) s <- s / 2 + m[i, ] %*% t(m[i, ])",
    "s <- 1:3; for (i in 1:n) { s[2] <- s[1]; s <- c(s[3], s[1:2]) * 0.9; e[i] <- mean(s) }",
    "colnames(m) <- c('a', 'b', 'c'); for (i in 1:n) { s <- m[i, ]; e[i] <- s['b'] * m[i, 'c'] }",
    "b <- e; for (v in x) e[3] <- e[3] + plogis(v) * dnorm(v); s <- b",
    "s <- sapply(1:n, function(i) c(a = 1, b = x[i]) * (x[i] - theta[1]))",
    "s <- sapply(x, function(v) { u <- v - theta[1]; return(u^2) })",
    "colnames(m) <- c('a', 'b', 'c'); s <- apply(m, 1, function(row) row['a'] - row[3])",
    "s <- apply(m, 1, function(row) row * theta)",
    "for (t in 1:n) s <- c(s, t)",
    "s <- theta; for (t in 1:n) s <- c(s[3], s[1:2])",
    "for (t in 1:n) { if (t == 9) break; s <- t }",
    "for (t in 1:n) e[t + 9] <- t",
    "exp <- function(v) v; for (t in 1:n) e[t] <- exp(x[t])",
    "s <- c(p = 1, q = 2); for (i in 1:n) { if (i == 10) s <- c(q = 5, p = 7); e[i] <- s['p'] }",
    "for (i in 1:n) if (i > 12) s <- s + theta[2]",
    "s <- 0L; for (i in 1:n) { s <- s + i; b <- i * 1 }; s <- paste(s + 99535L, b + 99970)",
    "t <- 2; while (t <= n) { e[t] <- x[t] - theta[2] * e[t - 1]; t <- t + 1 }; s <- t",
    "t <- 0; repeat { t <- t + 1; if (t %% 2 == 0) next; if (t > n) break; s <- s + x[t] }",
    "go <- TRUE; while (go) { s <- s + 1; go <- !(s >= 27) && is.finite(x[s]) }; s <- c(s, go)",
    "h <- function(p, v, a = 2) v^a - p[1]; for (i in 1:n) e[i] <- h(theta, x[i]) + h(v = i, 1, 3)",
    "h <- function(p, r) { u <- r[1] - p[1]; c(u, u * r[-1]) }\n"
    "for (i in 1:n) k[i, ] <- h(1, m[i, ])",
    "h <- function(t, z) { y <- z$y; y[t] - e[t - 1] / 2 }; for (t in 2:n) e[t] <- h(t, d)",
    "h <- function(v) { if (v < 0) return(0); -v }; f <- function(v) h(v) * h(v - 1)\n"
    "for (i in 1:n) e[i] <- f(x[i])",
    "h <- function(v) { r <- 1; repeat { if (r > v^2) return(r); r <- 2 * r }; 0 }\n"
    "for (i in 1:n) e[i] <- h(x[i])",
    "s <- NULL; for (i in 1:n) s <- rbind(s, c(a = x[i], b = 1) * theta[1])",
    "s <- NULL; for (i in 1:n) { r <- m[i, ]; s <- rbind(s, r) }; k <- rownames(s)",
    "s <- NULL; for (i in 1:n) s <- rbind(s, cbind(i, u = x[i]))",
    "s <- 1; for (i in 1:n) s <- c(s, s[length(s)] / 2 + if (i > 9) theta[1] else 0)",
    "for (i in 1:n) k[i, ] <- t(m[i, , drop = FALSE]) * dnorm(x[i], 1, 2) - pnorm(x[i], 1, sd = 3)",
    "s <- NULL; for (i in 1:n) s[i] <- d[i, 'z'] - d[i, 1]",
    "for (t in 4:n) e[t] <- x[t] - sum(theta * x[(t - 1):(t - length(theta))])",
    "for (t in 1:n) { s <- numeric(3); for (j in 1:3) s[j] <- x[t]^j; k[t, ] <- s }",
    "for (t in 1:n) { if (x[t] > 99) stop('too large'); for (j in t:n) s <- s + x[j] }",
    "s <- do.call(rbind, lapply(1:n, function(i, p) c(u = x[i] - p[[1]], 1), theta))",
    "h <- function(v) if (v > 0) theta[1] else 0; s <- sapply(x, function(v) h(v) * v)",
]
UNUSUAL = [
    "for (t in 1:n) e[2 * t] <- t",
    "for (t in 1:n) { if (t == 25) return(t); s <- t }",
    "h <- function(v) { s <<- s + v; v }; for (t in 1:n) e[t] <- h(t)",
    "h <- function(v) { if (v > 0) s <- v; s }; for (t in 1:n) e[t] <- h(x[t])",
    "h <- function(v) if (v < 2) 1 else v * h(v - 1); for (t in 1:n) e[t] <- h(t %% 4)",
    "t <- 0; while (t < n) { t <- t + 1; k[t + (t == 28) * 3, 1] <- t }",
    "for (t in 1:n) e[t] <- length(x[9 - t])",
    "for (t in 1:n) e[t] <- x[t + 5]",
    "for (t in 1:n) e[t] <- sum(x[10 - t])",
    "for (t in 2:n) e[t] <- x[t / 2]",
    "for (t in 1:n) e[t] <- 1 / (t - 9) + sqrt(x[t]) + (x[t] - 1)^0.5 + log(abs(t - 9))",
    "x[9] <- NA; for (t in 1:n) e[t] <- (x[t] > 0) * 2 + max(x[t], 0)",
    "x[9] <- NA; for (t in 1:n) if (x[t] > 0) s <- s + 1",
    "for (t in 1:n) { s <- x[t] > 0; e[t] <- sum(theta[s]) }",
    "for (t in 1:n) { if (t == 9) s <- 1:2; e[t] <- sum(s) }",
    "for (t in 1:n) k[t, if (t == 9) 4 else 1] <- 1",
    "u <- 5; s <- sapply(x, function(v) { if (v > 0) u <- v; u })",
]


@pytest.mark.parametrize(
    ("loops", "is_quick"), [(PLAIN, True), (UNUSUAL, False)], ids=["plain", "unusual"]
)
def test_long_loops_give_what_r_gives(r, monkeypatch, loops, is_quick):
    attempts, attempt = [], rowwise._Versions._attempt

    def watched(*given, **options):
        attempts.append(attempt(*given, **options))
        return attempts[-1]

    monkeypatch.setattr(rowwise._Versions, "_attempt", watched)
    bodies, given = [START + loop + END for loop in loops], arguments(30)
    for body, expected in zip(bodies, in_r(r, bodies, given), strict=True):
        attempts.clear()
        assert agrees(as_it_is(body, given), expected), body
        assert any(result is not None for result in attempts) == is_quick, body


@pytest.mark.parametrize("trouble", ["", "if (t == 25) s <- 1:2"], ids=["plain", "begun again"])
def test_a_loop_that_draws_keeps_in_step_with_r(r, trouble):
    script = f"""set.seed(3); y <- numeric(30); s <- 0
    for (t in 2:30) {{ y[t] <- y[t - 1] / 2 + rnorm(1, sd = 2) * runif(1, -1)
    s <- s + rexp(1); {trouble} }}
    y <- c(y, s, rnorm(2), runif(1))"""
    assert_allclose(pygmm.r.source(script)["y"], r(f"{script}; y"), rtol=1e-12)
