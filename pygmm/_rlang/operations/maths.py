"""R's elementwise functions of one number, each with its derivative."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy


class Elementwise(NamedTuple):
    value: Callable[[Any], Any]
    slope: Callable[[Any], Any]


def _special(name: str) -> Callable[[Any], Any]:
    # scipy.special is slow to import, so it is reached only when called.
    return lambda x: getattr(scipy.special, name)(x)


def _with_poles(name: str) -> Callable[[Any], Any]:
    """R has NaN at 0, where SciPy goes by the sign of the zero."""
    return lambda x: getattr(scipy.special, name)(np.where(x == 0, np.nan, x))


def _dnorm(x: Any) -> Any:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


def _dlogis(x: Any) -> Any:
    return scipy.special.expit(x) * scipy.special.expit(-x)


def _trigamma(x: Any) -> Any:
    return scipy.special.polygamma(1, x)


def _gamma_slope(x: Any) -> Any:
    return scipy.special.gamma(x) * scipy.special.digamma(x)


MATHS = {
    "abs": Elementwise(np.abs, np.sign),
    "sign": Elementwise(np.sign, np.zeros_like),
    "floor": Elementwise(np.floor, np.zeros_like),
    "ceiling": Elementwise(np.ceil, np.zeros_like),
    "trunc": Elementwise(np.trunc, np.zeros_like),
    "sqrt": Elementwise(np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "exp": Elementwise(np.exp, np.exp),
    "expm1": Elementwise(np.expm1, np.exp),
    "log": Elementwise(np.log, lambda x: 1 / x),
    "log2": Elementwise(np.log2, lambda x: 1 / (x * np.log(2))),
    "log10": Elementwise(np.log10, lambda x: 1 / (x * np.log(10))),
    "log1p": Elementwise(np.log1p, lambda x: 1 / (1 + x)),
    "sin": Elementwise(np.sin, np.cos),
    "cos": Elementwise(np.cos, lambda x: -np.sin(x)),
    "tan": Elementwise(np.tan, lambda x: 1 / np.cos(x) ** 2),
    "asin": Elementwise(np.arcsin, lambda x: 1 / np.sqrt(1 - x * x)),
    "acos": Elementwise(np.arccos, lambda x: -1 / np.sqrt(1 - x * x)),
    "atan": Elementwise(np.arctan, lambda x: 1 / (1 + x * x)),
    "sinh": Elementwise(np.sinh, np.cosh),
    "cosh": Elementwise(np.cosh, np.sinh),
    "tanh": Elementwise(np.tanh, lambda x: 1 / np.cosh(x) ** 2),
    "asinh": Elementwise(np.arcsinh, lambda x: 1 / np.hypot(x, 1)),
    "acosh": Elementwise(np.arccosh, lambda x: 1 / np.sqrt(x * x - 1)),
    "atanh": Elementwise(np.arctanh, lambda x: 1 / (1 - x * x)),
    "gamma": Elementwise(_with_poles("gamma"), _gamma_slope),
    "factorial": Elementwise(lambda x: _with_poles("gamma")(x + 1), lambda x: _gamma_slope(x + 1)),
    "lgamma": Elementwise(_special("gammaln"), _special("digamma")),
    "digamma": Elementwise(_with_poles("digamma"), _trigamma),
    "trigamma": Elementwise(_trigamma, lambda x: scipy.special.polygamma(2, x)),
    "dnorm": Elementwise(_dnorm, lambda x: -x * _dnorm(x)),
    "pnorm": Elementwise(_special("ndtr"), _dnorm),
    "qnorm": Elementwise(_special("ndtri"), lambda p: 1 / _dnorm(scipy.special.ndtri(p))),
    "dlogis": Elementwise(_dlogis, lambda x: -np.tanh(x / 2) * _dlogis(x)),
    "plogis": Elementwise(_special("expit"), _dlogis),
    "qlogis": Elementwise(_special("logit"), lambda p: 1 / (p * (1 - p))),
}
