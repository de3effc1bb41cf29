"""Seeded numbers, tables and R expressions that reach the corners of R's layout rules."""

import numpy as np
import pandas as pd

NAMES = [
    "(Intercept)",
    "x",
    "Theta[1]",
    "I(age^2)",
    "größe",
    "収入",
    "e\u0301cart",
    "a_b",
    "a\\b",
    "x" * 31,
]


def numbers(rng, size):
    """Numbers of one kind and of similar size, as a column of results is, and a few odd ones."""
    centre = rng.choice(
        [0, 0, 0, rng.integers(-8, 9), rng.integers(-25, 26), rng.integers(-320, 300)]
    )
    exponents = centre + rng.integers(0, rng.choice([1, 2, 4, 8]), size)
    lengths = rng.integers(0, 9, size)
    mantissas = [
        [repr(value) for value in rng.uniform(1, 10, size).tolist()],
        [f"{rng.uniform(1, 10):.{length}f}" for length in lengths],
        [f"{rng.uniform(1, 10):.{length + 1}f}"[:-1] + "5" for length in lengths],
        ["9." + "9" * length + rng.choice(["4", "5", "6", "49", "51"]) for length in lengths],
    ][rng.integers(4)]
    values = np.array([float(f"{m}e{e}") for m, e in zip(mantissas, exponents, strict=True)])
    values[rng.random(size) < rng.choice([0, 0.4])] *= -1
    odd = rng.random(size) < 0.05
    values[odd] = rng.choice([0.0, -0.0, np.inf, -np.inf, np.nan, 1.0], odd.sum())
    return values


def pvalues(rng, size):
    values = 10 ** -rng.uniform(0, rng.choice([1, 3, 6, 20]), size)
    if rng.random() < 0.3:
        values = np.array([float(f"{value:.{rng.integers(3)}e}") for value in values])
    odd = rng.random(size) < 0.1
    values[odd] = rng.choice([0, 1, 0.1, 0.05, 0.01, 1e-3, 1e-4, 1e-5, np.nan], odd.sum())
    return values


def names(rng, size):
    return [str(name) for name in rng.choice(NAMES, size)]


def matrix(rng):
    rows, columns = rng.integers(1, 5), rng.integers(1, 12)
    values = numbers(rng, rows * columns).reshape(rows, columns)
    return pd.DataFrame(values, names(rng, rows), names(rng, columns))


def expression(rng, depth):
    """R code, with the operators and brackets that formulas and arguments have."""
    kind = rng.integers(8) if depth else 0
    if kind == 0:
        return str(
            rng.choice(["x", "educ", "d$long.name", "größe", "1e-7", "-Inf", '"a, (b"', "`a + b`"])
        )
    parts = [expression(rng, rng.integers(depth)) for _ in range(rng.integers(1, 6))]
    if kind <= 2:
        return f"{rng.choice(['c', 'log', 'cbind'])}({', '.join(parts)})"
    if kind == 3:
        return f"m[{rng.choice(['', ', '])}{', '.join(parts)}{rng.choice(['', ', '])}]"
    if kind == 4:
        return " + ".join(parts)
    operators = ["+", "-", "*", "/", "^", ":", "%in%", "&", "|", "%*%", "%%", "%/%"]
    text = parts[0] + "".join(f" {rng.choice(operators)} {part}" for part in parts[1:])
    return f"I(({text}) {rng.choice(['>', '==', '<='])} x)" if kind == 5 else f"({text})"
