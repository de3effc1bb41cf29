"""Data, random formulas and the comparison with R that the formula tests share."""

import random
import warnings

import numpy as np
import pandas as pd

from pygmm._errors import GmmWarning
from pygmm._formula import Scope, model_frame


def frame(formula, data=None, **variables):
    return model_frame(Scope(data, variables), {"g": formula})


def design(formula, data=None, **variables):
    return frame(formula, data, **variables).designs["g"]


def sample(rows=12, seed=1):
    """A column of every kind, in which every level occurs. Eighths keep recordings short."""
    rng = np.random.default_rng(seed)

    def cycled(levels):
        return rng.permutation(np.resize(levels, rows))

    def numbers():
        return (rng.permutation(4 * rows)[:rows] - 2 * rows) / 8

    return pd.DataFrame(
        {
            "y": numbers(),
            "x": numbers(),
            "z": numbers(),
            "a.b": np.abs(numbers()) + 0.5,
            "my var": numbers(),
            "größe": numbers(),
            "k": cycled([1, 2, 3, 10]),
            "city": cycled(["yes", "no"]),
            "s": cycled(["a", "B", "c"]),
            "f": pd.Categorical(cycled(["lo", "hi", "mid"]), ["mid", "lo", "unused", "hi"]),
            "o": pd.Categorical(cycled(list("pqrst")), list("tsrqp"), ordered=True),
            "flag": cycled([True, False]),
        }
    )


def outside(data):
    """Variables of the caller, to go with `data`."""
    m = data[["x", "z", "y"]].to_numpy() + 1
    return {
        "m": m,
        "named": pd.DataFrame(m[:, :2], columns=["u", "v"]),
        "d": {"X": m, "w": m[:, 0]},
    }


def assert_matches_r(r, formula, data):
    """Columns, names, terms, response, rows and text are those of R's model frame and matrix."""
    __tracebackhide__ = True
    variables = outside(data)
    expected = r(
        "named <- as.matrix(named); form <- as.formula(text)\n"
        "mf <- model.frame(form, data, drop.unused.levels = TRUE)\n"
        "X <- model.matrix(attr(mf, 'terms'), mf); y <- model.response(mf)\n"
        "labels <- c('(Intercept)', attr(attr(mf, 'terms'), 'term.labels'))\n"
        "list(X = c(X), names = as.list(colnames(X)), y = as.numeric(y),\n"
        "     terms = as.list(labels[attr(X, 'assign') + 1]), n = nrow(mf),\n"
        "     text = deparse(form, width.cutoff = 500))",
        text=formula,
        data=data,
        **variables,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GmmWarning)
        ours = frame(formula, data, **variables)
    columns = ours.designs["g"]
    assert list(columns.names) == expected["names"], formula
    assert list(columns.terms) == expected["terms"], formula
    assert (columns.formula, ours.n) == (expected["text"], expected["n"])
    # R's polynomial contrasts hold 1e-16 for an exact 0, so errors are relative to their column.
    matrix = np.reshape(expected["X"], columns.values.shape, order="F")
    sizes = np.maximum(np.abs(matrix).max(axis=0), 1)
    np.testing.assert_allclose(columns.values / sizes, matrix / sizes, 0, 1e-12, err_msg=formula)
    y = ours.responses["g"].values.ravel("F") if ours.responses else []
    np.testing.assert_allclose(y, expected["y"], 1e-13, err_msg=formula)


_VARIABLES = [
    *["x", "z", "k", "a.b", "`my var`", "größe", "city", "s", "f", "o", "flag"] * 2,
    *["factor(k)", "log(a.b)", "poly(a.b,2)", "scale(x)", "I(x>0)", "m[,2]", "named", "d$X"],
    *["relevel(f,'hi')", "ordered(k)", "cut(z,3)", "C(factor(f),sum)", "as.numeric(f)", "(k%%2)"],
]


def random_arithmetic(rng, depth):
    if depth == 0:
        return rng.choice(["x", "z", "k", "flag", "2", "0.5", "3e0", "pi", "T", "m[,1]", "d$w"])
    a, b, c = (random_arithmetic(rng, rng.randrange(depth)) for _ in range(3))
    return rng.choice(
        [
            *[f"{a}{operator}{b}" for operator in "+-*&|"],
            *[f"({a} {operator} {b})" for operator in ["<", ">=", "==", "!="]],
            *[f"-{a}", f"(!{a})", f"({a})^2", f"{a}/a.b", f"k%%3*{a}", f"2^-k*{a}", f"abs({a})"],
            *[f"ifelse(x>0,{a},{b})", f"pmax({a},{b},{c})", f"({a}+0)%in%c(0,1,2)"],
        ]
    )


def random_terms(rng, depth):
    if depth == 0:
        if rng.random() < 0.15:
            return f"I(x*({random_arithmetic(rng, 3)}))"
        return rng.choice(_VARIABLES)
    a, b = (random_terms(rng, rng.randrange(depth)) for _ in range(2))
    extra = rng.choice(_VARIABLES)
    return rng.choice(
        [
            *[f"{a}+{b}", f"{a}+{b}", f"{a}*{b}", f"{a}:{b}", f"({a}):({b})", f"({a})*({b})"],
            *[f"({a})/({b})", f"({a})%in%({b})", f"({a}+{b}+{extra})^{rng.choice('23')}"],
        ]
    )


def random_formula(seed):
    rng = random.Random(seed)
    left = rng.choice(["", "y", "y", "exp(y)", "cbind(y,y^2)"])
    ending = rng.choice(["", "", "", "-1", "+0", "-x", "-x:z", "+offset(z)"])
    return f"{left}~{random_terms(rng, rng.choice([1, 2, 2, 3]))}{ending}"
