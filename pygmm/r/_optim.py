"""R's `optim`: the minimum of any function of a vector."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from pygmm._derivatives import jacobian_with_increments
from pygmm._errors import ConvergenceWarning, GmmError, count, listing, suggestion, warn
from pygmm._models.named import Named
from pygmm._optimizers import Brent, Minimum, NelderMead, Objective
from pygmm._optimizers.contract import limit_reached
from pygmm._optimizers.variable_metric import variable_metric
from pygmm._rargs import choice, flag, names_of, no_effect, number_vector, per_name, whole_number
from pygmm._typing import Array, Names

_SCALES = ("fnscale", "parscale", "ndeps")
_SETTINGS = {
    "Nelder-Mead": ("maxit", "reltol", "abstol", "alpha", "beta", "gamma"),
    "BFGS": ("maxit", "reltol", "abstol"),
    "L-BFGS-B": ("maxit", "factr", "pgtol", "lmm"),
    "Brent": ("reltol",),
}
_KNOWN = {*_SCALES, *(key for keys in _SETTINGS.values() for key in keys), "trace", "REPORT"}


@dataclass(frozen=True, eq=False)
class Optimum:
    """The components of R's result, as attributes or as `result["par"]`."""

    par: Any
    value: float
    counts: dict[str, int | None]
    convergence: int
    message: str | None
    hessian: Any

    def __getitem__(self, name: str) -> Any:
        return {field.name: getattr(self, field.name) for field in fields(self)}[name]


def optim(
    par: Any,
    fn: Callable[..., Any],
    gr: Callable[..., Any] | None = None,
    *,
    method: str = "Nelder-Mead",
    lower: Any = -np.inf,
    upper: Any = np.inf,
    control: Mapping[str, Any] | None = None,
    hessian: bool = False,
    **arguments: Any,
) -> Optimum:
    """Minimise a function of a vector, as R's `optim`.

    "Nelder-Mead", "BFGS" and "Brent" take R's steps, and so stop where R stops. "L-BFGS-B" is
    SciPy's later version of R's algorithm, and agrees with R to its tolerance.

    Parameters
    ----------
    par : array_like, dict or Series
        The starting values. With names, `fn` can subscript its argument by name too.
    fn : callable
        `fn(par, **arguments)` gives one number.
    gr : callable, optional
        Its gradient. By default, central differences with the steps `control["ndeps"]`, 0.001.
    method : {"Nelder-Mead", "BFGS", "L-BFGS-B", "Brent"}
        R's "CG" and "SANN" are refused.
    lower, upper : array_like or dict
        Bounds, for "L-BFGS-B" and "Brent".
    control : dict, optional
        R's "fnscale" (negative to maximise), "parscale", "ndeps", "maxit", "reltol", "abstol",
        "alpha", "beta", "gamma", "factr", "pgtol" and "lmm".
    hessian : bool
        Also compute the Hessian of `fn`, by central differences of the gradient.
    **arguments
        Passed to `fn` and `gr`.

    Returns
    -------
    Optimum
        With `par`, `value`, `counts`, `convergence` (0 is success; anything else also warns),
        `message` and `hessian`. If the start has names, so have `par` and `hessian`.

    Examples
    --------
    >>> from pygmm.r import optim
    >>> result = optim([-1.2, 1], lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)
    >>> result.par.round(6), result.counts["function"]
    (array([1.00026 , 1.000506]), 195)
    """
    names, start = names_of("par", par), number_vector("par", par)

    def bound(name: str, function: Any) -> Callable[[Array], Any]:
        if not callable(function):
            raise GmmError(f"{name} must be a function, not {function!r:.80}.")
        return lambda x: function(Named.of(x, names) if names else x, **arguments)

    labels = names or tuple(f"par{place + 1}" for place in range(len(start)))
    problem = Problem(bound("fn", fn), gr and bound("gr", gr), labels, lower, upper, control)
    found = problem.minimize(start, method)
    if found.failure:
        warn(f"optim did not converge: {found.failure}.", ConvergenceWarning)
    curvature = problem.hessian(found.point) if flag("hessian", hessian) else None
    return Optimum(
        pd.Series(found.point, names) if names else found.point,
        found.value,
        {"function": found.evaluations, "gradient": found.gradient_evaluations},
        found.code,
        found.message,
        pd.DataFrame(curvature, names, names) if names and hessian else curvature,
    )


class Problem:
    """fn(x * parscale) / fnscale as a function of x, which is what the searches see."""

    def __init__(
        self,
        fn: Callable[[Array], Any],
        gr: Callable[[Array], Any] | None,
        names: Names,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        control: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(control or {}, Mapping):
            raise GmmError(
                f"control must be a dict, such as {{'maxit': 1000}}, not {control!r:.80}."
            )
        self._fn, self._gr, self._settings = fn, gr, dict(control or {})
        for key in self._settings.keys() - _KNOWN:
            raise GmmError(f"control has no setting '{key}'.{suggestion(key, _KNOWN)}")
        self._fnscale = number_vector("fnscale", self._settings.pop("fnscale", 1))[0]
        self._scale = per_name("parscale", self._settings.pop("parscale", 1), names, default=1)
        self._steps = per_name("ndeps", self._settings.pop("ndeps", 1e-3), names, default=1e-3)
        if not (self._fnscale and (self._scale > 0).all() and (self._steps > 0).all()):
            raise GmmError("parscale and ndeps must be positive, and fnscale not zero.")
        self._lower = per_name("lower", lower, names, default=-np.inf) / self._scale
        self._upper = per_name("upper", upper, names, default=np.inf) / self._scale
        if wrong := np.array(names)[self._lower > self._upper].tolist():
            raise GmmError(f"lower is above upper for {listing(wrong)}.")

    def value(self, x: Array) -> float:
        value = self._fn(x * self._scale)
        if type(value) is not float:
            if np.size(value) != 1 or value is None:
                raise GmmError(f"fn must give one number, not {value!r:.80}.")
            value = np.asarray(value, float).item()
        return float(value / self._fnscale)

    def gradient(self, x: Array, *, bounded: bool = True) -> Array:
        if self._gr is not None:
            given = np.asarray(self._gr(x * self._scale), float).ravel()
            if len(given) != len(x):
                raise GmmError(f"gr must give {count(len(x), 'number')}, not {len(given)}.")
            return np.asarray(given * self._scale / self._fnscale)
        slopes = np.zeros(len(x))
        for axis, step in enumerate(self._steps):
            up, down, span = x.copy(), x.copy(), 2 * step
            up[axis], down[axis] = x[axis] + step, x[axis] - step
            if bounded and (up[axis] > self._upper[axis] or down[axis] < self._lower[axis]):
                up, down = np.minimum(up, self._upper), np.maximum(down, self._lower)
                span = up[axis] - down[axis]
            slopes[axis] = (self.value(up) - self.value(down)) / span if span else 0
        if not np.isfinite(slopes).all():
            raise GmmError(
                f"fn is not finite beside {(x * self._scale).tolist()}, so it has no gradient "
                "there. Give bounds, or smaller steps in the control setting ndeps."
            )
        return slopes

    def hessian(self, par: Array) -> Array:
        """Of fn, in the units of `par`."""
        x, increments = par / self._scale, self._steps / self._scale
        rows = jacobian_with_increments(lambda at: self.gradient(at, bounded=False), x, increments)
        rows /= np.outer(self._scale, self._scale)
        return np.asarray(self._fnscale * (rows + rows.T) / 2)

    @np.errstate(all="ignore")
    def minimize(self, start: Array, method: str) -> Minimum:
        method = choice("method", method, tuple(_SETTINGS))
        if np.isfinite([self._lower, self._upper]).any() and method in ("Nelder-Mead", "BFGS"):
            warn(f"{method} takes no bounds, so L-BFGS-B is used, as in R.")
            method = "L-BFGS-B"
        own = {
            key: whole_number(key, value) if key in ("maxit", "lmm") else float(value)
            for key, value in self._settings.items()
            if key in _SETTINGS[method]
        }
        idle = [key for key, value in self._settings.items() if key not in own and value]
        no_effect(idle, f"in control, for {method}")
        found = self._search(start / self._scale, method, own)
        return replace(
            found, point=found.point * self._scale, value=float(found.value * self._fnscale)
        )

    def _search(self, x: Array, method: str, settings: dict[str, Any]) -> Minimum:
        if method == "Nelder-Mead":
            return NelderMead(**settings).minimize(Objective(self.value), x)
        if method == "BFGS":
            return variable_metric(self.value, self.gradient, x, **settings)
        if method == "L-BFGS-B":
            return self._limited_memory(x, **settings)
        if len(x) != 1 or not math.isfinite(self._upper[0] - self._lower[0]):
            raise GmmError("method 'Brent' is for one parameter, with finite lower and upper.")
        tolerance = settings.get("reltol", NelderMead.reltol)
        return Brent(self._lower[0], self._upper[0], tol=tolerance).minimize(
            Objective(self.value), x
        )

    def _limited_memory(
        self, x: Array, maxit: int = 100, factr: float = 1e7, pgtol: float = 0, lmm: int = 5
    ) -> Minimum:
        def both(x: Array) -> tuple[float, Array]:
            if not math.isfinite(value := self.value(x)):
                raise GmmError(
                    f"L-BFGS-B needs finite values of fn, which is {value * self._fnscale} at "
                    f"{(x * self._scale).tolist()}. Give bounds inside its domain."
                )
            return value, self.gradient(x)

        options: Any = {
            "maxiter": maxit + 1,
            "ftol": factr * 2.0**-52,
            "gtol": pgtol,
            "maxcor": lmm,
        }
        bounds = scipy.optimize.Bounds(self._lower, self._upper)
        end = scipy.optimize.minimize(
            both, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        code, message, failure = {
            0: (0, "CONVERGENCE: REL_REDUCTION_OF_F <= FACTR*EPSMCH", None),
            1: (1, "NEW_X", limit_reached(maxit, "iteration", "maxit")),
        }.get(end.get("status", 0), (52, "ERROR: ABNORMAL_TERMINATION_IN_LNSRCH", "no step helped"))
        if "PGTOL" in end.message:
            message = "CONVERGENCE: NORM OF PROJECTED GRADIENT <= PGTOL"
        return Minimum(end.x, end.fun, code, end.nfev, end.nfev, message, failure)
