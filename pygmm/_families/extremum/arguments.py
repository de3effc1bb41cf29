"""The arguments that `mle`, `m_estimate`, `glm`, `probit` and `nls` share, and their fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from pygmm._arguments.constraints import noted
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.estimator import read_search
from pygmm._arguments.restriction import restricted
from pygmm._arguments.specification import Specification
from pygmm._diagnostics.disorder import warn_of_disorder
from pygmm._errors import GmmError
from pygmm._families.extremum.estimator import Bread, Extremum
from pygmm._families.extremum.fit import ExtremumFit
from pygmm._families.extremum.nls_model import LeastSquares
from pygmm._fit.finish import SEARCH_ADVICE, finish
from pygmm._problem import Problem
from pygmm._rargs import choice, no_effect
from pygmm._rtext import Call
from pygmm._search import Search
from pygmm._typing import Names

AnyFit = TypeVar("AnyFit", bound=ExtremumFit)

# Each value of `vcov` that needs no information equality, and the scores' covariance under it.
ROBUST = {"sandwich": "MDS", "MDS": "MDS", "HAC": "HAC", "cluster": "cluster"}
_CURVATURES: dict[str, tuple[Bread, str]] = {
    "expected": ("information", "the expected information"),
    "hessian": ("hessian", "the Hessian"),
    "opg": ("outer product", "the outer product of the scores"),
}


@dataclass(frozen=True, eq=False)
class Steering:
    """The arguments that steer the search, as the user gave them."""

    optfct: object = None
    lower: Any = None
    upper: Any = None
    control: Any = None
    restrict: Any = None
    starts: Any = None
    seed: object = 0


def read_errors(vcov: object, classical: tuple[str, ...], cluster: Any) -> str:
    """The value of `vcov`, written out. None is the first of `classical`, or else a sandwich."""
    options = (*classical, *ROBUST)
    kind = options[0] if vcov is None else choice("vcov", vcov, options)
    if cluster is None:
        return kind
    if vcov is not None and ROBUST.get(kind) not in ("MDS", "cluster"):
        raise GmmError(f"cluster contradicts vcov='{kind}'. Leave one of them out.")
    return "cluster"


def read_curvature(vcov: object, bread: object, cluster: Any) -> tuple[str, Extremum]:
    """For a model that knows its expected information: the value of `vcov`, and the estimator."""
    errors = read_errors(vcov, tuple(_CURVATURES), cluster)
    inside = choice("bread", bread, ("expected", "hessian"))
    if errors not in ROBUST and inside != "expected":
        no_effect(["bread"], f"vcov='{errors}' is no sandwich")
    return errors, Extremum(*_CURVATURES[inside if errors in ROBUST else errors], errors in ROBUST)


def fit_extremum(
    kind: type[AnyFit],
    call: Call,
    method: str,
    spec: Specification,
    estimator: Extremum,
    errors: str,
    hac: Mapping[str, Any],
    steering: Steering,
) -> AnyFit:
    problem, constraints = read_problem(spec, estimator, errors, hac, steering)
    fit = kind(
        problem,
        problem.solve(),
        call,
        noted(method, constraints),
        _regression=spec.regression,
        _constraints=constraints,
    )
    return finish(fit, SEARCH_ADVICE)


def read_problem(
    spec: Specification,
    estimator: Extremum,
    errors: str,
    hac: Mapping[str, Any],
    steering: Steering,
) -> tuple[Problem, Names]:
    """`errors` is the value of `vcov`, and `hac` has the arguments of a HAC covariance."""
    covariance = read_covariance(
        ROBUST.get(errors, "MDS"),
        centered=errors == "HAC",
        clusters=spec.clusters,
        typed=errors,
        **hac,
    )
    if errors == "HAC":
        warn_of_disorder(spec.data, spec.row_labels)
    optfct = steering.optfct
    if optfct is not None:
        optfct = choice("optfct", optfct, ("newton-raphson", "gauss-newton"))
    estimator = replace(estimator, only_gauss_newton=optfct == "gauss-newton")
    problem = Problem(spec.model, covariance, estimator, _read_search(spec, optfct, steering))
    return restricted(problem, steering.restrict)


def _read_search(spec: Specification, optfct: str | None, steering: Steering) -> Search:
    is_bounded = steering.lower is not None or steering.upper is not None
    if optfct == "newton-raphson" and is_bounded:
        raise GmmError("optfct='newton-raphson' takes no bounds. Leave optfct out to use them.")
    # Of "gauss-newton", which takes bounds, the estimator makes the nearest search that it can.
    needs_region = is_bounded or isinstance(spec.model, LeastSquares)
    return read_search(
        spec,
        optfct or ("gauss-newton" if needs_region else "newton-raphson"),
        steering.starts,
        steering.seed,
        lower=steering.lower,
        upper=steering.upper,
        control=steering.control,
    )
