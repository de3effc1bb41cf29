"""The d, p and q functions of R's distributions, from SciPy's.

A law is a function of R's parameters that gives SciPy's name and keywords. It does nothing but
arithmetic on them, so that the translator can call it on source code.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.functions.numeric import broadcast
from pygmm._rlang.objects.values import Numbers

Law: TypeAlias = Callable[..., tuple[str, dict[str, Any]]]
DISCRETE = ("binom", "poisson", "nbinom", "geom")


def _noncentral(central: str, shifted: str, ncp: Any, **shapes: Any) -> tuple[str, dict[str, Any]]:
    return (central, shapes) if ncp is None else (shifted, shapes | {"nc": ncp})


def _beta(shape1: Any, shape2: Any, ncp: Any = None) -> tuple[str, dict[str, Any]]:
    if ncp is not None:
        raise GmmError("The beta distribution takes no ncp here.")
    return "beta", {"a": shape1, "b": shape2}


def _gamma(shape: Any, rate: Any = 1, scale: Any = None) -> tuple[str, dict[str, Any]]:
    return "gamma", {"a": shape, "scale": 1 / rate if scale is None else scale}


def _negative_binomial(size: Any, prob: Any = None, mu: Any = None) -> tuple[str, dict[str, Any]]:
    if (prob is None) == (mu is None):
        raise GmmError("The negative binomial distribution needs one of prob and mu.")
    return "nbinom", {"n": size, "p": size / (size + mu) if prob is None else prob}


LAWS: dict[str, Law] = {
    "norm": lambda mean=0, sd=1: ("norm", {"loc": mean, "scale": sd}),
    "logis": lambda location=0, scale=1: ("logistic", {"loc": location, "scale": scale}),
    "cauchy": lambda location=0, scale=1: ("cauchy", {"loc": location, "scale": scale}),
    "lnorm": lambda meanlog=0, sdlog=1: ("lognorm", {"s": sdlog, "scale": np.exp(meanlog)}),
    "unif": lambda min=0, max=1: ("uniform", {"loc": min, "scale": max - min}),
    "exp": lambda rate=1: ("expon", {"scale": 1 / rate}),
    "weibull": lambda shape, scale=1: ("weibull_min", {"c": shape, "scale": scale}),
    "t": lambda df, ncp=None: _noncentral("t", "nct", ncp, df=df),
    "chisq": lambda df, ncp=None: _noncentral("chi2", "ncx2", ncp, df=df),
    "f": lambda df1, df2, ncp=None: _noncentral("f", "ncf", ncp, dfn=df1, dfd=df2),
    "beta": _beta,
    "gamma": _gamma,
    "binom": lambda size, prob: ("binom", {"n": size, "p": prob}),
    "pois": lambda lambda_: ("poisson", {"mu": lambda_}),
    "geom": lambda prob: ("geom", {"p": prob, "loc": -1}),
    "nbinom": _negative_binomial,
}


def method_name(letter: str, name: str, lower_tail: bool, log: bool) -> str:
    """SciPy's method for R's d, p or q. Its quantiles take no logarithms."""
    if letter == "q":
        return "ppf" if lower_tail else "isf"
    density = "pmf" if name in DISCRETE else "pdf"
    return "log" * log + (density if letter == "d" else "cdf" if lower_tail else "sf")


# Probit and logit moments need these in every evaluation; scipy.stats takes 50 µs to reach them.
_SPECIAL = {
    "norm": {"cdf": "ndtr", "logcdf": "log_ndtr", "ppf": "ndtri"},
    "logistic": {"cdf": "expit", "logcdf": "log_expit", "ppf": "logit"},
}


def _symmetric(name: str, method: str, x: Any, loc: Any, scale: Any) -> Any:
    sign = -1 if method.endswith("sf") else 1
    method = method.replace("isf", "ppf").replace("sf", "cdf")
    scale = np.where(scale < 0, np.nan, scale)
    if method == "ppf":
        return loc + sign * scale * getattr(scipy.special, _SPECIAL[name][method])(x)
    z = (x - loc) / (sign * scale)
    if method in _SPECIAL[name]:
        return getattr(scipy.special, _SPECIAL[name][method])(z)
    if name == "norm":
        exponent, divisor = -z * z / 2, np.sqrt(2 * np.pi) * scale
    else:
        exponent, divisor = -np.abs(z), (1 + np.exp(-np.abs(z))) ** 2 * scale
    return np.exp(exponent) / divisor if method == "pdf" else exponent - np.log(divisor)


def _value(letter: str, name: str, x: Any, lower_tail: bool, log: bool, keywords: Any) -> Any:
    method = method_name(letter, name, lower_tail, log)
    x = np.exp(x) if letter == "q" and log else x
    if name in _SPECIAL:
        return _symmetric(name, method, x, **keywords)
    value = getattr(getattr(scipy.stats, name), method)(x, **keywords)
    # SciPy puts the quantile of 0 one below the least count.
    return np.maximum(value, 0) if letter == "q" and name in DISCRETE else value


def _function(letter: str, law: Law) -> Callable[..., Numbers]:
    first = {"d": "x", "p": "q", "q": "p"}[letter]

    def apply(site: Site, *, lower_tail: bool = True, **given: Any) -> Numbers:
        log, x = given.pop("log" if letter == "d" else "log_p", False), given.pop(first)
        given = {name: value for name, value in given.items() if value is not None}

        def value(x: Any, *parameters: Any) -> Any:
            name, keywords = law(**dict(zip(given, parameters, strict=True)))
            return _value(letter, name, x, lower_tail, log, keywords)

        return broadcast(site, value, x, *given.values())

    def parameter(name: str, annotation: Any, default: Any = inspect.Parameter.empty) -> Any:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Parameter(name, kind, default=default, annotation=annotation)

    own = [
        parameter(p.name, Numbers, p.default) for p in inspect.signature(law).parameters.values()
    ]
    options = {"log": False} if letter == "d" else {"lower_tail": True, "log_p": False}
    flags = [parameter(name, bool, default) for name, default in options.items()]
    signature = inspect.Signature(
        [parameter("site", Site), parameter(first, Numbers), *own, *flags]
    )
    apply.__signature__ = signature  # type: ignore[attr-defined]
    return apply


FUNCTIONS: dict[str, Callable[..., Any]] = {
    letter + name: _function(letter, law) for name, law in LAWS.items() for letter in "dpq"
}
