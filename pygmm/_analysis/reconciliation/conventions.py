"""The conventions in which programs differ, each as the source text of a call.

`fit` is the user's fit, and `other` is the one that a convention makes of it.
"""

import inspect
from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from typing import Any

import pygmm
from pygmm._arguments.bandwidths import bwAndrews, bwNeweyWest, bwWilhelm
from pygmm._covariance import KERNELS
from pygmm._fit.solution import Solution

# Arguments of `update`. None restores a default, and "first" names the first step's weight.
Settings = dict[str, Any]

_STEPS = dict.fromkeys(["type", "wmatrix", "weightsMatrix", "crit", "itermax", "traceIter"])
_STEPS |= dict.fromkeys(["fuller", "kappa"])
_COVARIANCE = dict.fromkeys(["vcov", "kernel", "bw", "prewhite", "ar_method", "approx", "tol"])
_COVARIANCE |= dict.fromkeys(["centeredVcov", "cluster"])
_OPTIMISER = dict.fromkeys(["optfct", "method", "control"])

TWO_STEP = _STEPS | {"type": "twoStep"}
ITERATED = _STEPS | {"type": "iterative"}
CUE = _STEPS | {"type": "cue"}
IDENTITY = _STEPS | {"wmatrix": "ident"}
IDENTITY_FIRST = IDENTITY | {"first": "identity"}
# statsmodels stops after ten steps, the first two of which `itermax` does not count.
STOPPED_EARLY = [ITERATED | {"itermax": limit} for limit in range(1, 9)]
KERNEL_ORDER = tuple(dict.fromkeys(["Bartlett", *KERNELS]))

_LIKELIHOOD: dict[str, tuple[str, ...]] = {"vcov": ("hessian", "opg", "sandwich", "expected")}
_OWN_OPTIONS: dict[str, dict[str, tuple[str, ...]]] = {
    "gel": {"type": ("EL", "ET", "CUE", "ETEL", "HD")},
    "mle": _LIKELIHOOD,
    "nls": {"vcov": ("iid", "sandwich")},
    "panel": {"vcov": ("classical", "cluster")},
    "pgmm": {"model": ("onestep", "twosteps"), "convention": ("plm", "stata")},
    "probit": _LIKELIHOOD | {"bread": ("expected", "hessian")},
}
_ANY_FIT = ("sandwich", "last_weight", "small-sample", "windmeijer")
_REGRESSION = ("Classical", "HC0", "HC1", "HC2", "HC3", "HAC")


class Conventions:
    """Those that the function behind a fit can follow."""

    def __init__(self, solution: Solution) -> None:
        self._function, self._given = solution.origin.function, solution.origin.arguments
        self._is_linear = solution.estimate.point.model.linear_form is not None
        self._clusters = solution.problem.covariance.dependence.clusters
        # These three take one formula and its instruments alike, so each can refit the others.
        self._is_iv = self._function in (pygmm.gmm, pygmm.tsls, pygmm.liml) and self._is_linear
        self._in_steps = pygmm.gmm if self._is_iv else self._function
        self.has_steps = "itermax" in _defaults(self._in_steps)

    # The estimator

    def without_steps(self) -> Iterator[Settings]:
        """The fit as it is, the options of its own function, and 2SLS and LIML."""
        yield {}
        options = _OWN_OPTIONS.get(self._function.__name__, {})
        for values in product(*options.values()):
            yield dict(zip(options, values, strict=True))
        if self._is_iv:
            plain = _STEPS | _COVARIANCE | self._closed_form()
            for own in {"function": pygmm.tsls}, {"function": pygmm.liml}:
                yield plain | own
                yield _but(plain, "cluster") | own
            for constant in 1, 4:
                yield plain | {"function": pygmm.liml, "fuller": constant}

    def steps(self) -> list[Settings]:
        """The weight of each step, and their number."""
        if not self.has_steps:
            return []
        if self._function is pygmm.nonlinear_iv:
            return [TWO_STEP, ITERATED, _STEPS | {"type": "2SLS"}, CUE]
        return [TWO_STEP, ITERATED, IDENTITY, *[IDENTITY_FIRST] * self._is_linear, CUE]

    def without_lags(self) -> Iterator[Settings]:
        """The estimates of S that need no kernel."""
        for centred in False, True:
            if self._given.get("cluster") is not None:
                yield _but(_COVARIANCE, "cluster") | {"centeredVcov": centred}
            yield _COVARIANCE | {"vcov": "MDS", "centeredVcov": centred}
        yield _COVARIANCE | {"vcov": "CondHom" if self._function is pygmm.sysGmm else "iid"}

    def optimisers(self, steps: Settings) -> list[Settings]:
        """An accurate one first. The fit's own may be R's, and then stops where R does."""
        if "optfct" not in _defaults(self._in_steps):
            return [{}]
        if self._is_linear and steps["type"] != "cue":
            return [self._closed_form()]
        return [_OPTIMISER | {"optfct": "gauss-newton"}, {}]

    def in_steps(
        self, steps: Settings, covariance: Settings, optimiser: Settings | None = None
    ) -> Settings:
        search = self.optimisers(steps)[0] if optimiser is None else optimiser
        return {"function": self._in_steps} | steps | covariance | search

    def refit(self, settings: Settings) -> tuple[str, ...]:
        """The lines that make `other`."""
        call = self._update(_but(settings, "first"))
        if "first" not in settings:
            return (f"other = {call}",)
        second = "update(first, wmatrix=None, weightsMatrix=np.linalg.inv(first.v))"
        return f"first = {call}", f"other = {second}"

    # The covariance of the estimates

    def covariances(self, other: Solution, settings: Settings) -> Iterator[str]:
        """Expressions for it, beyond the fit's own."""
        yield from (f'vcov(other, "{name}")' for name in _ANY_FIT)
        if other.units is not None:
            yield "vcovHC(other)"
        elif "first" in settings:
            yield "np.linalg.inv(other.G.T @ np.linalg.solve(other.v, other.G)) / other.n"
            yield "np.linalg.inv(other.G.T @ other.w @ other.G) / other.n"
        elif self._has_estimated_weight(other):
            yield from (self._at_last_weight(covariance) for covariance in self.without_lags())
        elif not other.problem.covariance.dependence.clusters:
            yield from (f'vcov(other, "{name}")' for name in _REGRESSION)

    def under_kernel(self, other: Solution, covariance: Settings) -> str:
        """HAC errors for estimates that were made without them."""
        if self._has_estimated_weight(other):
            return self._at_last_weight(covariance)
        options = {name: covariance[name] for name in ("kernel", "bw", "prewhite")}
        return _call("kernHAC", "other", options | {"adjust": False})

    def factors(self, other: Solution, covariance: str) -> Iterator[tuple[float, str]]:
        """Each small-sample factor, and its text."""
        n = other.fit.n
        spare = other.fit.df_residual or n - other.fit.k
        yield 1.0, ""
        if spare <= 0 or covariance.endswith(('"small-sample")', '"HC1")', '"HC2")', '"HC3")')):
            return
        if covariance.endswith('"Classical")'):
            yield spare / n, f" * {spare} / {n}  # divided by n, not by n - k"
            return
        yield n / spare, f" * {n} / {spare}  # n / (n - k)"
        yield n / (n - 1), f" * {n} / {n - 1}  # n / (n - 1)"
        if self._clusters and (size := min(self._clusters.counts)) > 1:
            ratio, text = size / (size - 1), f" * {size} / {size - 1}"
            yield ratio, f"{text}  # G / (G - 1)"
            for top, name in (n - 1, "(n - 1)"), (n, "n"):
                words = f"G / (G - 1) * {name} / (n - k)"
                yield ratio * top / spare, f"{text} * {top} / {spare}  # {words}"

    # J

    def j_statistics(self, other: Solution, kernel: Settings | None) -> Iterator[str]:
        """Expressions for it, beyond the fit's own. `kernel` is that of the errors, if any."""
        yield "other.n * other.objective"
        yield "other.objective  # J / n"
        yield "other.n * other.gt.mean() @ other.w @ other.gt.mean()  # S at the final estimates"
        if other.problem.covariance.dependence.homoskedastic:
            sargan = "specTest(other).statistic"
            yield f"{sargan} * (other.n - other.k) / other.n  # with SSR / (n - k)"
            yield f"(other.n - other.q) / (other.n / {sargan} - 1)  # Basmann's"
            yield f"{sargan} * (other.residuals**2).mean()  # under the weight (Z'Z / n)^-1"
        if self._is_iv and not self._has_estimated_weight(other):
            for covariance in [kernel] if kernel else self.without_lags():
                call = self._update(self.in_steps(TWO_STEP, covariance))
                yield f"specTest({call}).statistic  # of the two-step fit"

    def _has_estimated_weight(self, other: Solution) -> bool:
        """Whether the estimates rest on an S other than that of 2SLS."""
        is_efficient = other.estimate.weighting == "efficient" and other.estimate.df > 0
        is_2sls = other.problem.covariance.dependence.homoskedastic
        return is_efficient and not is_2sls and "weightsMatrix" in _defaults(self._in_steps)

    def _at_last_weight(self, covariance: Settings) -> str:
        fixed = _STEPS | {"weightsMatrix": _Source("np.linalg.inv(other.w0)")}
        return f"vcov({self._update(self.in_steps(fixed, covariance))})"

    def _closed_form(self) -> Settings:
        return _OPTIMISER | {"starts": None} | ({} if "eqConst" in self._given else {"t0": None})

    def _update(self, settings: Settings) -> str:
        """The call, with only those settings that change something."""
        function = settings.get("function", self._function)
        defaults = _defaults(function)
        changes: Settings = {} if function is self._function else {"function": function}
        for name, value in _but(settings, "function").items():
            default = defaults.get(name)
            now = self._given.get(name, default)
            if not _is_same(now, default if value is None else value):
                changes[name] = value
        return _call("update", "fit", changes) if changes else "fit"


def hac(kernel: str, bw: Any, prewhite: int, centred: bool = False) -> Settings:
    options = {"kernel": kernel, "bw": bw, "prewhite": prewhite, "centeredVcov": centred}
    return _COVARIANCE | {"vcov": "HAC"} | options


def bandwidth_rules(kernel: str, prewhite: int) -> Iterator[Settings]:
    """R's rules, with its centred moments."""
    for rule in bwAndrews, bwNeweyWest, bwWilhelm:
        yield hac(kernel, rule, prewhite, centred=True)


def variants(covariance: Settings) -> Iterator[Settings]:
    """The options of HAC that change the numbers least."""
    for centred in False, True:
        yield covariance | {"centeredVcov": centred}
    if covariance["bw"] is bwAndrews:
        yield covariance | {"approx": "ARMA(1,1)"}


class _Source(str):
    """An expression, to be written without quotes."""

    __slots__ = ()


def _call(function: str, first: str, keywords: Settings) -> str:
    def text(value: Any) -> str:
        if type(value) is str:
            return f'"{value}"'
        return str(getattr(value, "__name__", value))

    return f"{function}({', '.join([first, *(f'{k}={text(v)}' for k, v in keywords.items())])})"


def _is_same(one: Any, other: Any) -> bool:
    return one is other or (isinstance(one, (str, int, float)) and bool(one == other))


def _but(settings: Settings, name: str) -> Settings:
    return {key: value for key, value in settings.items() if key != name}


@cache
def _defaults(function: Callable[..., Any]) -> Settings:
    return {name: each.default for name, each in inspect.signature(function).parameters.items()}
