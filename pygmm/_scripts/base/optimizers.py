"""The minimum, maximum, root or integral of an R function."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pygmm._derivatives import central_jacobian, hessian
from pygmm._errors import GmmError, listing
from pygmm._optimizers import Brent, Minimum, NewtonRaphson, Objective
from pygmm._rargs import no_effect
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import Given, Site, call
from pygmm._rlang.objects.values import NA_REAL, List, Numbers, RFunction, Vector, boxed
from pygmm._rlang.operations.operators import as_numbers
from pygmm._rtext import format_number
from pygmm._scripts.attributes import named_list, words
from pygmm._scripts.base.arguments import classed
from pygmm._scripts.printing.cells import default_style
from pygmm._typing import Array, Bounds
from pygmm.r._optim import Problem

_EPSILON = 2.0**-52
_TOLERANCE = _EPSILON**0.25  # the default of optimize and uniroot
_NLMINB_SETTINGS = {"iter.max": "maxit", "rel.tol": "reltol"}


def _of_array(function: RFunction, like: Numbers, more: Sequence[Given]) -> Callable[[Any], Any]:
    names = like.flattened().rownames

    def evaluated(x: Any) -> Any:
        value = call(function, Numbers(x, "double", None, names), more=more)
        return value if type(value) is float else as_numbers(boxed(value)).floats

    return evaluated


def _bounds(par: Numbers, lower: Numbers | None, upper: Numbers | None) -> Bounds:
    low, high = (
        -np.inf if lower is None else lower.floats,
        np.inf if upper is None else upper.floats,
    )
    return np.resize(low, par.array.size), np.resize(high, par.array.size)


def _problem(
    par: Numbers,
    fn: RFunction,
    gr: Any,
    more: Sequence[Given],
    lower: Any,
    upper: Any,
    control: Any,
) -> Problem:
    bounds = _bounds(par, lower, upper)
    names = tuple(f"par[{place + 1}]" for place in range(par.array.size))
    return Problem(
        _of_array(fn, par, more), gr and _of_array(gr, par, more), names, *bounds, control
    )


def _settings(control: List | None) -> dict[str, Any]:
    pairs = zip(control.names or (), control.items, strict=True) if control else ()
    return {name: x.floats.item() if len(x) == 1 else x.floats for name, x in pairs}


def _like(par: Numbers, values: Array) -> Numbers:
    """A point in the shape of `par`, or a Hessian under its names."""
    if values.ndim == 1:
        return Numbers(
            values.reshape(par.array.shape, order="F"), "double", par.names, par.rownames
        )
    names = par.flattened().rownames
    return Numbers(values, "double", names, names)


def _counts(*numbers: int | None) -> Numbers:
    counts = [NA_REAL if number is None else number for number in numbers]
    return Numbers(np.array(counts, float), "integer", None, ("function", "gradient"))


def optim(
    site: Site,
    par: Numbers,
    fn: RFunction,
    gr: RFunction | None = None,
    *more: Given,
    method: Vector | None = None,
    lower: Numbers | None = None,
    upper: Numbers | None = None,
    control: List | None = None,
    hessian: bool = False,
) -> List:
    problem = _problem(par, fn, gr, more, lower, upper, _settings(control))
    found = problem.minimize(par.floats.ravel("F"), [*words(method), "Nelder-Mead"][0])
    return named_list(
        par=Numbers(found.point) if words(method) == ["Brent"] else _like(par, found.point),
        value=found.value,
        counts=_counts(found.evaluations, found.gradient_evaluations),
        convergence=found.code,
        message=found.message,
        **({"hessian": _like(par, problem.hessian(found.point))} if hessian else {}),
    )


def optim_hess(
    site: Site,
    par: Numbers,
    fn: RFunction,
    gr: RFunction | None = None,
    *more: Given,
    control: List | None = None,
) -> Numbers:
    return _like(
        par,
        _problem(par, fn, gr, more, None, None, _settings(control)).hessian(par.floats.ravel("F")),
    )


def _derivative(name: str) -> Callable[..., Numbers]:
    """One of numDeriv's, by the package's central differences."""

    def derivative(
        site: Site, func: RFunction, x: Numbers, *more: Given, method: str = "Richardson"
    ) -> Numbers:
        if method != "Richardson" or "method.args" in dict(more):
            raise GmmError(f"{name}() with a method, or its arguments, is not supported.")
        function, point = _of_array(func, x, more), x.floats.flatten("F")
        size = np.size(function(point.copy()))
        if size != 1 and (name == "hessian" or (name == "grad" and size != len(point))):
            raise GmmError(f"{name}() needs a function with one value. See jacobian().")
        if name == "hessian":
            return Numbers(hessian(lambda at: np.ravel(function(at))[0], point))
        slopes = central_jacobian(lambda at: np.ravel(function(at), "F"), point)
        return Numbers(slopes if name == "jacobian" else slopes.sum(axis=0))

    return derivative


def _newton(value: Callable[[Any], Any], gradient: Any, start: Numbers, **settings: Any) -> Minimum:
    objective = Objective(lambda x: np.asarray(value(x)).item(), gradient)
    return NewtonRaphson(**settings).minimize(objective, start.floats.flatten("F"))


def nlminb(
    site: Site,
    start: Numbers,
    objective: RFunction,
    gradient: RFunction | None = None,
    *more: Given,
    control: List | None = None,
    lower: Numbers | None = None,
    upper: Numbers | None = None,
) -> List:
    """R's minimum, but by Newton-Raphson and not the PORT library, so the counts differ."""
    _refuse(site, more, "hessian", "scale")
    given = {name: value for name, value in _settings(control).items() if name != "trace" or value}
    no_effect([*given.keys() - _NLMINB_SETTINGS], "the search is by Newton-Raphson")
    settings = {own: given[name] for name, own in _NLMINB_SETTINGS.items() if name in given}
    slope = gradient and _of_array(gradient, start, more)
    found = _newton(
        _of_array(objective, start, more),
        slope,
        start,
        bounds=_bounds(start, lower, upper),
        **settings,
    )
    return named_list(
        par=_like(start, found.point),
        objective=float(found.value),
        convergence=found.code,
        iterations=found.gradient_evaluations,
        evaluations=_counts(found.evaluations, found.gradient_evaluations),
        message=found.failure or "relative convergence (4)",
    )


def nlm(
    site: Site, f: RFunction, p: Numbers, *more: Given, hessian: bool = False, iterlim: int = 100
) -> List:
    """By Newton-Raphson, which comes closer to the minimum than R's search does."""
    _refuse(
        site, more, "typsize", "fscale", "print.level", "ndigit", "gradtol", "stepmax", "steptol"
    )
    function = _of_array(f, Numbers(p.array), more)
    found = _newton(function, None, p, maxit=iterlim)
    # Steps in proportion to the parameters, as R's are.
    steps = {"ndeps": _TOLERANCE * np.maximum(np.abs(found.point), 1)}
    near = _problem(Numbers(p.array), f, None, more, None, None, steps)
    return named_list(
        minimum=float(found.value),
        estimate=found.point,
        gradient=near.gradient(found.point),
        **({"hessian": near.hessian(found.point)} if hessian else {}),
        code=1 if not found.code else 4 if "limit" in str(found.failure) else 3,
        iterations=found.gradient_evaluations,
    )


def _refuse(site: Site, more: Sequence[Given], *names: str) -> None:
    """R's own arguments must not pass for those of the user's function."""
    if strays := [name for name, _ in more if name in names]:
        raise GmmError(f"{site.call.function}() cannot take the argument {listing(strays)} here.")


def _interval(
    interval: Numbers | None, lower: float | None, upper: float | None
) -> tuple[float, float]:
    ends = [math.nan] if interval is None else interval.floats.tolist()
    low, high = min(ends) if lower is None else lower, max(ends) if upper is None else upper
    if not -math.inf < low < high < math.inf:
        raise GmmError("A finite interval is needed, with lower below upper.")
    return low, high


def _of_number(f: RFunction, more: Sequence[Given]) -> Callable[[float], float]:
    def evaluated(x: float) -> float:
        value = as_numbers(boxed(call(f, float(x), more=more))).floats
        if value.size != 1:
            raise GmmError(f"f must give one number, not {value.size}.")
        return float(value.item())

    return evaluated


def optimize(
    site: Site,
    f: RFunction,
    interval: Numbers | None = None,
    *more: Given,
    lower: float | None = None,
    upper: float | None = None,
    maximum: bool = False,
    tol: float = _TOLERANCE,
) -> List:
    value, sign = _of_number(f, more), -1 if maximum else 1
    search = Brent(*_interval(interval, lower, upper), tol=tol)
    x = float(search.minimize(Objective(lambda x: sign * value(x[0])), np.zeros(1)).point[0])
    return named_list(
        **{"maximum" if maximum else "minimum": x}, objective=boxed(call(f, x, more=more))
    )


def uniroot(
    site: Site,
    f: RFunction,
    interval: Numbers | None = None,
    *more: Given,
    lower: float | None = None,
    upper: float | None = None,
    tol: float = _TOLERANCE,
    maxiter: int = 1000,
) -> List:
    _refuse(site, more, "extendInt", "f.lower", "f.upper", "check.conv", "trace")
    root, evaluations, precision = _zero(
        _of_number(f, more), *_interval(interval, lower, upper), tol, maxiter
    )
    no_extension = Numbers(np.array([NA_REAL]), "integer")
    at_root = boxed(call(f, root, more=more))
    return named_list(
        root=root, f_root=at_root, iter=evaluations, init_it=no_extension, estim_prec=precision
    )


def _zero(
    f: Callable[[float], float], a: float, b: float, tol: float, maxiter: int
) -> tuple[float, int, float]:
    """Brent (1973), chapter 4: b is the best point, a the one before, and c across the root.

    SciPy's version takes other steps, and R's loose default tolerance lets that show.
    """
    fa, fb = f(a), f(b)
    if not fa * fb <= 0:
        raise GmmError(
            f"f must change sign over the interval, but is {fa:g} and {fb:g} at its ends."
        )
    if not fa or not fb:
        return b if fa else a, 0, 0.0
    c, fc = a, fa
    for evaluations in range(maxiter + 1):
        last_step = b - a
        if abs(fc) < abs(fb):
            a, b, c, fa, fb, fc = b, c, b, fb, fc, fb
        least, step = 2 * _EPSILON * abs(b) + tol / 2, (c - b) / 2
        if abs(step) <= least or not fb:
            return b, evaluations, abs(c - b)
        if abs(last_step) >= least and abs(fa) > abs(fb):
            s, q, t = fb / fa, fa / fc, fb / fc
            p, q = (
                ((c - b) * s, 1 - s)
                if a == c
                else (s * ((c - b) * q * (q - t) - (b - a) * (t - 1)), (q - 1) * (t - 1) * (s - 1))
            )
            p, q = (p, -q) if p > 0 else (-p, q)
            if p < 0.75 * (c - b) * q - abs(least * q) / 2 and p < abs(last_step * q / 2):
                step = p / q
        a, fa = b, fb
        b += math.copysign(max(abs(step), least), step)
        if math.isnan(fb := f(b)):
            raise GmmError(f"f is missing at {b:g}, inside the interval.")
        if fb * fc > 0:
            c, fc = a, fa
    raise GmmError(f"uniroot() has not converged in {maxiter} iterations (maxiter).")


def integrate(site: Site, *parts: Given) -> List:
    found = BUILTINS["integrate"](site, *(value for _, value in parts))
    value, error = (item.floats.item() for item in found.items[:2])
    shown = format_number(value, default_style().digits), format_number(error, 2)
    return classed(found, "integrate", lambda: " with absolute error < ".join(shown))


def polyroot(site: Site, z: Numbers) -> Numbers:
    """From the least modulus up, which is mostly the order in which R finds them."""
    roots = np.roots(z.floats[::-1]).astype(complex)
    return Numbers(roots[np.argsort(np.abs(roots), kind="stable")], "complex")


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _derivative(name) for name in ("grad", "jacobian", "hessian")},
    "optim": optim,
    "optimHess": optim_hess,
    **dict.fromkeys(["optimize", "optimise"], optimize),
    "nlminb": nlminb,
    "nlm": nlm,
    "uniroot": uniroot,
    "polyroot": polyroot,
    "integrate": integrate,
}
