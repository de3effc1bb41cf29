"""Nonlinear formulas that are more than arithmetic, or whose symbolic derivative is undefined."""

import pickle

import numpy as np
import pandas as pd
import pytest

from pygmm import nls, nonlinear_iv
from tests.oracle.parity import assert_close


def doses(seed=4):
    x = np.arange(20.0)
    y = 10 * x**2 / (36 + x**2) + np.random.default_rng(seed).normal(size=20) / 3
    return pd.DataFrame({"x": x, "y": y, "group": ["u", "v"] * 10})


def hill(x, top, half, power):
    return top * x**power / (half**power + x**power)


BROKEN = "y ~ a + b * x + c * pmax(x - k, 0)", {"a": 0, "b": 1, "c": -0.5, "k": 8.5}
FORMULAS = {
    "zero dose": ("y ~ a / (1 + (k / x)^h)", {"a": 9, "k": 5, "h": 1.5}),
    "own function": ("y ~ hill(x, a, k, power = h)", {"a": 9, "k": 5, "h": 1.5}),
    "pmax": BROKEN,
    "ifelse": ("y ~ ifelse(x < k, a + b * x, a + b * k)", {"a": 0, "b": 1, "k": 9}),
    "options": ("y ~ a * pnorm(m, x, s, lower.tail = FALSE)", {"a": 9, "m": 6, "s": 3}),
    "text": ("y ~ ifelse(group == 'u', a, b) * (1 - exp(-k * x))", {"a": 9, "b": 9, "k": 0.1}),
}


@pytest.mark.parametrize("kind", FORMULAS)
def test_nls_agrees_with_r(r, kind):
    (formula, start), d = FORMULAS[kind], doses()
    fit, new = nls(formula, d, start), d[3:6].assign(x=[0, 2.5, 30])
    theirs = r(
        f"""hill <- function(x, top, half, power) top * x^power / (half^power + x^power)
        fit <- nls({formula}, d, as.list(start), nls.control(tol = 1e-7))
        list(table = unname(coef(summary(fit))[, 1:2]), new = c(predict(fit, new)))""",
        d=d,
        new=new,
        start=pd.Series(start, dtype=float),
    )
    assert_close(np.column_stack([fit.params, fit.bse]), theirs["table"], 1e-5)
    assert_close(pickle.loads(pickle.dumps(fit)).predict(new).to_numpy(), theirs["new"], 1e-5)


@pytest.mark.slow
def test_a_break_at_a_data_point_is_a_minimum():
    """R's nls stops with an error here. Given the break, the model is linear."""
    d = doses(3)

    def given(k):
        return np.linalg.lstsq(np.column_stack([d.x**0, d.x, np.maximum(d.x - k, 0)]), d.y)[:2]

    assert given(8.99)[1] > given(9)[1] < given(9.01)[1]
    fit = nls(BROKEN[0], d, BROKEN[1])
    assert fit.converged
    assert_close(fit.params.to_numpy(), [*given(9)[0], 9], 1e-4)


@pytest.mark.parametrize("kind", ["zero dose", "own function"])
def test_nonlinear_iv_agrees_with_the_same_curve_in_arithmetic(kind):
    formula, start = FORMULAS[kind]
    fit, same = (
        nonlinear_iv(text, "~ poly(x, 4)", start, doses())
        for text in (formula, "y ~ a * x^h / (k^h + x^h)")
    )
    assert_close(fit.params, same.params, 1e-6)
    assert_close(fit.bse, same.bse, 1e-6)
