"""Seeded loops give the same kinds, names and numbers on plain floats as in the general code."""

import os
import random

import pytest

from pygmm._rlang.interpreter.floats import rowwise
from tests.rlang.test_details import ours

# Raise it for a longer search after a change to the code for plain floats.
PROGRAMS = int(os.environ.get("PYGMM_LOOP_PROGRAMS", "12"))
START = (
    "n <- 26; y <- sin(1:n); z <- cbind(p = y, q = cos(1:n), r = 1); u <- unname(z); e <- y;\n"
    "k <- u; a <- 0L; b <- v; w <- c(1, 2, 3); o <- NULL; l <- NULL; names(y) <- paste0('y', 1:n)\n"
    "h <- function(s, p = 2) { q <- p * 2; if (s > 0.3) return(s / q); s - v[2] }\n"
    "j <- function(r, s) { r[2] <- s; r * h(r[1], s) }\n"
)
TEMPLATES = {
    "S": "a; i; 2l; 0.5; v[1]; y[i]; e[i]; z[i, 2]; u[i, 1]; b[2]; w[[1]]; d$k[1 + i %% 6]; "
    "sum(V); (V)[3]; (V)[1 + i %% 3]; (S O S); h(S); h(S, S); max(S, S); abs(S); sin(S); -S; "
    "ifelse(S > S, S, S); (if (T) S else S); (T); drop(t(V) %*% V); as.numeric(S); b['b']",
    "V": "b; w; v; z[i, ]; k[i, ]; (1:3); c(S, S, x = S); (V O S); (S O V); (V O V); j(V, S); "
    "(V)[3:1]; c(S, (V)[-2]); unname(V); cos(V); y[i + c(0, 0, 0)]",
    "T": "S > S; S <= S; i %% 4 == 0; i > 9; i != 12; (T) && (T); (T) | (T); !(T)",
    "O": "+; -; *",
    "A": "a <- S; b <- V; w <- V; e[i] <- S; k[i, ] <- V; k[i, 2] <- S; b[2] <- S; "
    "w[1 + i %% 3] <- S; o <- c(o, S); l <- rbind(l, V); if (T) {A} else {A}; if (T) {A}; "
    "if (i > 5 && (T)) next; if (i > 20 && (T)) break; for (g in 1:2) {A}",
}
LOOPS = [
    "for (i in 1:n) {A\nA\nA}",
    "i <- 0; while (i < n) {i <- i + 1; A\nA}",
    "a <- sapply(1:n, function(i) S); b <- sapply(1:n, function(i) V)",
    "a <- lapply(1:n, function(i) V); b <- apply(z, 1, function(w, i) V, i = 3)",
]


def program(seed):
    pick = random.Random(seed).choice

    def expanded(text, depth):
        def part(letter):
            options = TEMPLATES[letter].split("; ")
            plain = [own for own in options if own.islower() or not any(map(str.isalpha, own))]
            return expanded(pick(options if depth > 0 or not plain else plain), depth - 1)

        return "".join(part(letter) if letter in TEMPLATES else letter for letter in text)

    return (
        START
        + expanded(pick(LOOPS[:2] + LOOPS), 3).replace("2l", "2L")
        + "\nlist(a, b, w, e, k, o, l)"
    )


@pytest.mark.live
def test_plain_floats_give_what_the_general_code_gives(monkeypatch):
    attempts, attempt, quick = [], rowwise._Versions._attempt, 0

    def watched(*given):
        attempts.append(attempt(*given))
        return attempts[-1]

    for body in map(program, range(PROGRAMS)):
        attempts.clear()
        monkeypatch.setattr(rowwise._Versions, "_attempt", lambda *given: None)
        general = ours(body)
        monkeypatch.setattr(rowwise._Versions, "_attempt", watched)
        assert ours(body) == general, body
        quick += any(result is not None for result in attempts)
    assert quick > PROGRAMS / 2
