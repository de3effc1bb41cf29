"""`minimum_distance`."""

from collections.abc import Callable
from typing import Any

from pygmm._arguments.call import capture_call
from pygmm._arguments.specification import read_start
from pygmm._errors import GmmError
from pygmm._families.distance.arguments import Settings, read_statistics_vcov
from pygmm._families.distance.fit import DistanceFit, finished
from pygmm._families.distance.model import ClassicalDistance, Restrictions, StatisticsCovariance
from pygmm._families.distance.values import given_names, is_fit, labels_in
from pygmm._fit.base import Fit
from pygmm._fit.solution import Solution
from pygmm._rargs import names_of, number_vector, r_keywords, whole_number


@r_keywords
def minimum_distance(
    h: Callable[..., Any],
    estimates: Any,
    t0: Any,
    *,
    vcov: Any = None,
    wmatrix: str = "optimal",
    weightsMatrix: Any = None,
    nobs: int | None = None,
    optfct: str = "gauss-newton",
    method: str | None = None,
    lower: Any = None,
    upper: Any = None,
    control: dict[str, Any] | None = None,
    starts: Any = None,
    seed: int = 0,
    eqConst: Any = None,
    restrict: Any = None,
) -> DistanceFit:
    """Classical minimum distance: θ̂ = argmin (π̂ − h(θ))′ W (π̂ − h(θ)) (Chamberlain 1982).

    With H = ∂h/∂θ′ and V = Var(π̂), the errors come from (H′WH)⁻¹ H′WVWH (H′WH)⁻¹. `specTest` tests
    that some θ has π = h(θ), and is chi-squared under every weight.

    Parameters
    ----------
    h : callable
        ``h(theta)``, the values that the model gives the estimates. If it returns a dict or a
        Series and the estimates have names, they are matched by name.
    estimates : vector, dict, Series or fit
        π̂. A fit, also one of statsmodels or linearmodels, brings its covariance.
    t0 : list, dict or Series
        Starting values, whose names become the coefficients'.
    vcov : matrix
        V, not multiplied by n. A labelled one may cover more estimates. For a fit it replaces the
        fit's own, and may be a `type` of `pygmm.vcov` or a function such as `vcovHC`.
    wmatrix : {"optimal", "diagonal", "ident"}
        W is the inverse of V, the inverse of its diagonal, or the identity.
    weightsMatrix : matrix
        Another W.
    nobs : int, optional
        The number of observations behind a vector of estimates, for tables.
    optfct, method, lower, upper, control, starts, seed, eqConst, restrict
        As for `gmm`.

    Returns
    -------
    Fit

    Examples
    --------
    A year of experience is worth as much as a year of tenure:

    >>> from pygmm import data, lm, minimum_distance, specTest
    >>> free = lm("LW ~ S + EXPR + TENURE", data("wage"))
    >>> fit = minimum_distance(lambda t: [t[0], t[1], t[2], t[2]], free, [4, 0, 0])
    >>> specTest(fit).df
    1
    """
    given = dict(locals())
    call = capture_call(minimum_distance, given)
    start, parameters = read_start(t0)
    source = "the fit" if vcov is None else "vcov"
    if is_fit(estimates):
        nobs, vcov = nobs or getattr(estimates, "nobs", None), _vcov_of(estimates, vcov)
        estimates = estimates.params
    elif vcov is None or isinstance(vcov, str):
        raise GmmError("A vector of estimates needs its covariance matrix in vcov. Or pass a fit.")
    values = number_vector("estimates", estimates)
    names_of("estimates", estimates)  # refuses a name that is repeated
    names = given_names(labels_in(estimates))
    if names is None and len(columns := given_names(labels_in(vcov)) or ()) == len(values):
        names = columns
    restrictions = Restrictions(h, start, parameters, names, len(values))
    nobs = None if nobs is None else whole_number("nobs", nobs, least=1)
    model = ClassicalDistance(restrictions, values, nobs, parameters)
    matrix = read_statistics_vcov(vcov, model.moment_names)
    model = model.with_covariance(StatisticsCovariance(matrix, source))
    settings = Settings.read(model, start, given)
    problem, lines = settings.pose(model)
    estimate, met = problem.solve(), settings.method("Minimum distance", lines)
    failures = tuple(model.failures())
    return finished(
        DistanceFit(problem, estimate, call, met, _constraints=lines, failures=failures)
    )


def _vcov_of(fit: Any, vcov: Any) -> Any:
    if isinstance(fit, Fit):
        return Solution(fit).uncertainty(vcov).frame(fit.params.index)
    if vcov is not None:
        return vcov
    if hasattr(fit, "cov_params"):
        return fit.cov_params()
    if not hasattr(fit, "cov"):
        raise GmmError(f"A {type(fit).__name__} brings no covariance, so pass that in vcov.")
    return fit.cov
