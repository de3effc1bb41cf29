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
from pygmm._rlang.functions.tails import log_quantile, log_tail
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


def _point(at: Any) -> tuple[str, dict[str, Any]]:
    return "point", {"loc": at}


def _limits_of_f(df1: Any, df2: Any, ncp: Any = None) -> list[Any]:
    name, keywords = _noncentral("chi2", "ncx2", ncp, df=df1, scale=1 / df1)
    return [
        (np.isposinf(df2), (name, keywords)),
        (np.isposinf(df1), ("invgamma", {"a": df2 / 2, "scale": df2 / 2})),
        (np.isposinf(df1) & np.isposinf(df2), _point(1.0)),
    ]


# The laws that R gives at the edge of the parameters' range, where SciPy has NaN: each with the
# condition under which it holds.
_LIMITS: dict[Law, Callable[..., list[Any]]] = {
    LAWS["norm"]: lambda mean=0, sd=1: [(sd == 0, _point(mean))],
    LAWS["lnorm"]: lambda meanlog=0, sdlog=1: [(sdlog == 0, _point(np.exp(meanlog)))],
    LAWS["unif"]: lambda min=0, max=1: [(min == max, _point(min))],
    LAWS["exp"]: lambda rate=1: [(rate == np.inf, _point(0.0))],
    LAWS["t"]: lambda df, ncp=0: [(df == np.inf, ("norm", {"loc": ncp, "scale": 1}))],
    LAWS["chisq"]: lambda df, ncp=0: [((df == 0) & (ncp == 0), _point(0.0))],
    LAWS["f"]: _limits_of_f,
    LAWS["gamma"]: lambda shape, **_: [(shape == 0, _point(0.0))],
    LAWS["nbinom"]: lambda size, prob=None, mu=np.nan: [
        (size == np.inf, ("poisson", {"mu": mu})),
        (size == 0, ("poisson", {"mu": 0.0})),
    ],
}
_NEARLY_WHOLE = 1e-7  # R takes a count for whole if it is so within this share.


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
# So do the tests and intervals of a simulation.
_OF_DEGREES: dict[tuple[str, str], Callable[[Any, Any], Any]] = {
    ("t", "cdf"): lambda x, df: scipy.special.stdtr(df, x),
    ("t", "sf"): lambda x, df: scipy.special.stdtr(df, -x),
    ("chi2", "cdf"): lambda x, df: scipy.special.chdtr(df, np.maximum(x, 0)),
    ("chi2", "sf"): lambda x, df: scipy.special.chdtrc(df, np.maximum(x, 0)),
}


def _symmetric(name: str, method: str, x: Any, loc: Any, scale: Any) -> Any:
    sign = -1 if method.endswith("sf") else 1
    method = method.replace("isf", "ppf").replace("sf", "cdf")
    scale = np.where(scale < 0, np.nan, scale)
    if method == "logppf":
        z = scipy.special.ndtri_exp(x) if name == "norm" else x - np.log(-np.expm1(x))
        return loc + sign * scale * z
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


def _snapped(count: Any) -> Any:
    whole = np.round(count)
    return np.where(
        np.abs(count - whole) <= _NEARLY_WHOLE * np.maximum(1, np.abs(count)), whole, count
    )


def _of_point(letter: str, x: Any, lower_tail: bool, log: bool, loc: Any) -> Any:
    """All the mass lies at `loc`."""
    if letter == "q":
        p = np.exp(x) if log else x
        return np.where((p >= 0) & (p <= 1), loc, np.nan)
    value = np.where(x == loc, np.inf, 0.0) if letter == "d" else 1.0 * ((x >= loc) == lower_tail)
    return np.where(np.isnan(x + loc), x + loc, np.log(value) if log else value)


def _value(letter: str, name: str, x: Any, lower_tail: bool, log: bool, keywords: Any) -> Any:
    method = method_name(letter, name, lower_tail, log)
    if name == "point":
        return _of_point(letter, x, lower_tail, log, **keywords)
    if name in _SPECIAL:
        return _symmetric(name, "log" * (letter == "q" and log) + method, x, **keywords)
    if (name, method) in _OF_DEGREES and [*keywords] == ["df"] and np.all(keywords["df"] > 0):
        return _OF_DEGREES[name, method](x, keywords["df"])
    if (name, letter) == ("cauchy", "p"):  # SciPy 1.13 rounds its far tails to zero
        z = (x - keywords["loc"]) / np.where(keywords["scale"] > 0, keywords["scale"], np.nan)
        tail, other = (
            np.arctan2(1, sign * z) / np.pi for sign in ((-1, 1) if lower_tail else (1, -1))
        )
        return np.where(tail > 0.5, np.log1p(-other), np.log(tail)) if log else tail
    if name in DISCRETE and letter != "q":
        x = _snapped(x) if letter == "d" else np.floor(x + _NEARLY_WHOLE)
    if name == "binom":
        keywords["n"] = _snapped(keywords["n"])
    family = getattr(scipy.stats, name)
    if log and letter != "d":
        value = (log_tail if letter == "p" else log_quantile)(family, x, lower_tail, keywords)
    else:
        value = getattr(family, method)(x, **keywords)
    if letter == "d":
        return np.where(
            np.isinf(x) & ~np.isnan(family.support(**keywords)[0]), -np.inf if log else 0, value
        )
    # SciPy puts the quantile of 0 one below the least count.
    return np.maximum(value, 0) if letter == "q" and name in DISCRETE else value


def _function(letter: str, law: Law) -> Callable[..., Numbers]:
    first = {"d": "x", "p": "q", "q": "p"}[letter]

    def apply(site: Site, *, lower_tail: bool = True, **given: Any) -> Numbers:
        log, x = given.pop("log" if letter == "d" else "log_p", False), given.pop(first)
        given = {name: value for name, value in given.items() if value is not None}

        if {"rate", "scale"} <= given.keys() and not np.allclose(
            given["rate"].floats * given["scale"].floats, 1
        ):
            raise GmmError("The gamma distribution takes rate or scale, but not both.")

        def value(x: Any, *parameters: Any) -> Any:
            named = dict(zip(given, parameters, strict=True))
            name, keywords = law(**named)
            result = _value(letter, name, x, lower_tail, log, keywords)
            for holds, (name, keywords) in (
                _LIMITS[law](**named) if named and law in _LIMITS else ()
            ):
                if np.count_nonzero(holds):
                    limit = _value(letter, name, x, lower_tail, log, keywords)
                    result = np.where(holds, limit, result)
            return result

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
