"""Restrictions and nonlinear formulas: values, exact derivatives, and no execution."""

import pickle

import numpy as np
import pytest

from pygmm._errors import GmmError
from pygmm._formula import Expression, parse, parse_equation
from pygmm._rlang.operations.maths import MATHS


@pytest.mark.parametrize(
    "text",
    ["a * x^b", "-a^-b / (x - b) - a + pi", "exp(-a * x) * log(b + x) + x^2", "(a + x)^(a*b)"],
)
def test_values_and_gradients_as_r_s_deriv(r, text):
    values = {"a": 1.5, "b": 0.7, "x": np.array([0.5, 1.0, 3.0])}
    expected = r(
        "v <- eval(deriv(str2lang(text), c('b', 'a'))); list(c(v), unname(attr(v, 'gradient')))",
        text=text,
        **values,
    )
    expression = pickle.loads(pickle.dumps(Expression(text)))
    np.testing.assert_allclose(expression.evaluate(values), expected[0], 1e-14)
    np.testing.assert_allclose(expression.gradient(values, ["b", "a"]), expected[1], 1e-13)


@pytest.mark.parametrize("call", [*(f"{name}(a)" for name in MATHS), "log(3, a)", "I(a^2)"])
def test_every_function_has_r_s_value_and_its_own_slope(r, call):
    a, step = 1.3 if "acosh" in call else 0.3, 1e-6
    expression = Expression(call)
    below, value, above = expression.evaluate({"a": a + np.array([-step, 0, step])})
    np.testing.assert_allclose(value, r(f"c(unclass({call}))", a=a), 1e-13)
    slope = (above - below) / (2 * step)
    np.testing.assert_allclose(expression.gradient({"a": a}, ["a"]), [slope], 1e-8)


def test_derivatives_at_zero_and_of_negative_bases():
    values = {"a": 2.0, "b": 0.5, "x": np.zeros(2)}
    for text in ("a * x^b", "(a * x)^b", "sqrt(a * x)"):
        assert Expression(text).gradient(values, ["a", "b"]).tolist() == [[0, 0], [0, 0]]
    assert Expression("a^2 + 1").gradient({"a": -3}, ["a", "absent"]).tolist() == [-6, 0]
    assert Expression("sqrt(a)").gradient({"a": 0}, ["a"]).tolist() == [np.inf]


def test_names():
    assert Expression(parse("y ~ b * exp(a * x) + b * pi").right).names == ("b", "a", "x")
    equation = parse_equation("pi = 1", ["pi"])
    assert (equation.names, equation.evaluate({"pi": 3})) == (("pi",), 2)
    with pytest.raises(GmmError, match="'beta' in 2 \\* beta has no value"):
        Expression("2*beta").evaluate({})


KNOWN = {
    "(Intercept)": 2.0,
    "x": 3.0,
    "x1": 5.0,
    "x:x1": 7.0,
    "Theta[1]": 11.0,
    "xn[, 2]": 13.0,
    "WMK_(Intercept)": 17.0,
    "factor(k)2": 19.0,
    "factor(k)20": 23.0,
    "log(x)": 29.0,
    "I(x == 1)TRUE": 31.0,
    "cityNew York": 37.0,
    "`my var`": 41.0,
    "e": 43.0,
}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x*x1 = 1", 14),
        ("x", 3),
        ("x == x1 - 1", -1),
        ("(Intercept) + x:x1 = Theta[1]", -2),
        ("xn[, 2] + xn[,2] = `xn[, 2]`", 13),
        ("WMK_(Intercept)/(Intercept)", 8.5),
        ("factor(k)20-factor(k)2", 4),
        ("log(x) + log(x1/5) + exp(0)", 30),
        ("I(x == 1)TRUE = cityNew York", -6),
        ("2 x - 3x1 = 1e1", -19),
        ("`my var` = -e", 84),
    ],
)
def test_equations(text, value):
    assert parse_equation(text, list(KNOWN)).evaluate(KNOWN) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x11 = 0", "'x11'.*Did you mean 'x1'"),
        ("Theta[2] = 0", r"Did you mean 'Theta\[1\]'"),
        ("Intercept = 0", r"Did you mean '\(Intercept\)'"),
        ("factor(k)3 = 0", r"Did you mean 'factor\(k\)2'"),
        ("cityNewYork = 0", "Did you mean 'cityNew York'"),
        ("x = x1 = 0", "one = sign"),
        ("x =", "text ends"),
        ("", "text ends"),
        ("x > 1", "not allowed"),
        ("{print(1)} = x", "neither arithmetic"),
        ("print(x)", "neither arithmetic"),
    ],
)
def test_bad_equations(text, message):
    with pytest.raises(GmmError, match=message):
        parse_equation(text, list(KNOWN))


@pytest.mark.parametrize(
    "text", ["{1}", "print(a)", "np.exp(a)", "a[1]", "a$b", "'a'", "y ~ a", "exp()"]
)
def test_only_arithmetic_is_allowed(text):
    with pytest.raises(GmmError, match="not allowed"):
        Expression(text)
