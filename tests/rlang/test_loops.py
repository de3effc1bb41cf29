"""Long loops take another path, on plain floats, and leave it when something unusual happens."""

import pytest

from pygmm._rlang.interpreter import rowwise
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
]
UNUSUAL = [
    "for (t in 1:n) e[t] <- x[t + 5]",
    "for (t in 1:n) e[t] <- sum(x[10 - t])",
    "for (t in 2:n) e[t] <- x[t / 2]",
    "for (t in 1:n) e[t + 9] <- t",
    "for (t in 1:n) e[t] <- 1 / (t - 9) + sqrt(x[t]) + (x[t] - 1)^0.5 + log(abs(t - 9))",
    "x[9] <- NA; for (t in 1:n) e[t] <- (x[t] > 0) * 2 + max(x[t], 0)",
    "x[9] <- NA; for (t in 1:n) if (x[t] > 0) s <- s + 1",
    "for (t in 1:n) { s <- x[t] > 0; e[t] <- sum(theta[s]) }",
    "for (t in 1:n) s <- c(s, t)",
    "s <- theta; for (t in 1:n) s <- c(s[3], s[1:2])",
    "for (t in 1:n) { if (t == 9) s <- 1:2; e[t] <- sum(s) }",
    "for (t in 1:n) { if (t == 9) break; s <- t }",
    "for (t in 1:n) k[t, if (t == 9) 4 else 1] <- 1",
    "exp <- function(v) v; for (t in 1:n) e[t] <- exp(x[t])",
    "u <- 5; s <- sapply(x, function(v) { if (v > 0) u <- v; u })",
]


@pytest.mark.parametrize(
    ("loops", "is_quick"), [(PLAIN, True), (UNUSUAL, False)], ids=["plain", "unusual"]
)
def test_long_loops_give_what_r_gives(r, monkeypatch, loops, is_quick):
    attempts, attempt = [], rowwise.Rowwise._attempt

    def watched(*given, **options):
        attempts.append(attempt(*given, **options))
        return attempts[-1]

    monkeypatch.setattr(rowwise.Rowwise, "_attempt", watched)
    bodies, given = [START + loop + END for loop in loops], arguments(30)
    for body, expected in zip(bodies, in_r(r, bodies, given), strict=True):
        attempts.clear()
        assert agrees(as_it_is(body, given), expected), body
        assert any(result is not None for result in attempts) == is_quick, body
