"""Hausman's (1978) comparison of a consistent estimator with an efficient one."""

from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._conditioning import (
    preconditioned_estimate,
)
from pygmm._covariance import Covariance
from pygmm._diagnostics.efficiency import is_efficient_beside
from pygmm._errors import GmmError, listing, warn
from pygmm._families.panel.fit import PanelFit
from pygmm._families.panel.variables import Variables, independent
from pygmm._fit.base import Fit
from pygmm._fit.results import ChiSquaredTest
from pygmm._fit.solution import require_fit
from pygmm._formula import Columns
from pygmm._linalg import Spread, block, congruent, left_inverse, square_root
from pygmm._models import LinearModel
from pygmm._problem import OneStep, Problem
from pygmm._rargs import r_keywords
from pygmm._typing import Array

# The transformations beside which each is efficient, under its own classical errors.
_BEATS = {
    "random": ("within", "fd", "between", "pooling"),
    "pooling": ("within", "fd", "between"),
    "within": ("fd",),
    "fd": ("within",),
}


@r_keywords
def hausman_test(consistent: Fit, efficient: Fit) -> ChiSquaredTest:
    """Hausman's (1978) test that two fits of the same data estimate the same slopes.

    It is usually a "within" fit against a "random" one, in either order, as in plm's `phtest`.
    If these have ``vcov="cluster"``, neither is efficient, and the test is made by regression.

    Parameters
    ----------
    consistent : Fit
        The fit that is consistent whether the null holds or not.
    efficient : Fit
        The fit that is efficient under the null: it has an efficient weight and all the other's
        instruments, or is least squares with classical errors. If neither fit is known to be,
        the statistic comes with a warning.

    Examples
    --------
    >>> from pygmm import data, hausman_test, panel
    >>> grunfeld = "inv ~ value + capital", data("Grunfeld"), ("firm", "year")
    >>> round(hausman_test(panel(*grunfeld), panel(*grunfeld, model="random")).statistic, 4)
    2.3304
    """
    fits = [require_fit(fit, "hausman_test") for fit in (consistent, efficient)]
    if _model_of(fits[0]) == "random" != _model_of(fits[1]):
        fits.reverse()
    _require_same_data(*fits)
    shared = [name for name in fits[0]._names if name in fits[1]._names and name != "(Intercept)"]
    if not shared:
        raise GmmError("The two fits have no coefficient in common, other than an intercept.")
    if any(_model_of(fit) and fit._problem.covariance.dependence.serial for fit in fits):
        raise GmmError("hausman_test() takes panel fits with vcov='classical' or 'cluster'.")
    if any(fit._problem.covariance.dependence.clusters for fit in fits):
        statistic, df = _clustered(*fits)
    else:
        fits = _efficient_last(*fits)
        difference = np.asarray(fits[0].params[shared] - fits[1].params[shared], np.float64)
        places = [np.array([fit._names.index(name) for name in shared]) for fit in fits]
        statistic, df = _contrast(difference, *map(block, _covariances(*fits), places))
    details = (f"Consistent: {fits[0].met}", f"Efficient under H0: {fits[1].met}")
    return ChiSquaredTest("Hausman", statistic, df, "H0", details)


def _efficient_last(one: Fit, other: Fit) -> list[Fit]:
    for first, second in ((one, other), (other, one)):
        rival, model = _model_of(first) or "pooling", _model_of(second) or "pooling"
        if rival in _BEATS.get(model, ()):
            return [first, second]
        if rival == model and is_efficient_beside(
            preconditioned_estimate(second._estimate), preconditioned_estimate(first._estimate)
        ):
            return [first, second]
    warn(
        "Neither fit is known to be efficient beside the other, and the statistic is chi-squared "
        "only if one is. That is assured if it has an efficient weight and all the other's "
        "instruments. c_test() asks the same of one fit, under any covariance."
    )
    return [one, other]


def _covariances(consistent: Fit, efficient: Fit) -> tuple[Array, ...]:
    """Two classical fits of one equation share one error variance (Hayashi 2000, section 3.8).

    With two, the covariances would differ in every direction, and add degrees of freedom.
    """
    fits = consistent, efficient
    models = [fit._problem.model for fit in fits]
    linear = [model for model in models if isinstance(model, LinearModel)]
    classical = all(
        f._problem.covariance.dependence.homoskedastic and not f._constraints for f in fits
    )
    if not (classical and len(linear) == 2 and len(linear[0].response_names) == 1):
        return consistent._vcov, efficient._vcov
    # lm keeps the scale of its weights, and the others do not.
    scales = [model.row_weights.values.mean() if model.row_weights else 1.0 for model in linear]
    first, second = (model.regressors / s**0.5 for model, s in zip(linear, scales, strict=True))
    if first.shape != second.shape or not np.allclose(first, second, rtol=1e-12, atol=0):
        return consistent._vcov, efficient._vcov
    mixing = linear[1].linear_form.mixing
    variance = efficient._estimate.point.long_run.matrix[0, 0] / (mixing[0] @ mixing[0]) / scales[1]
    return tuple(
        variance * scale * fit._estimate.point.efficient_vcov(model.first_weight())
        for fit, model, scale in zip(fits, linear, scales, strict=True)
    )


def _model_of(fit: Fit) -> str | None:
    return fit._method.model if isinstance(fit, PanelFit) else None


def _require_same_data(*fits: Fit) -> None:
    rows = [len(fit._panel.units.codes) if isinstance(fit, PanelFit) else fit.n for fit in fits]
    if rows[0] != rows[1]:
        raise GmmError(f"The fits must be of the same data, but they have {listing(rows)} rows.")
    responses = {fit._regression.response_name for fit in fits if fit._regression}
    if len(responses) > 1:
        raise GmmError(f"The fits must have one response, not {listing(sorted(responses))}.")
    values = [np.sort(np.ravel(_observed(fit))) for fit in fits if fit._regression]
    if len(values) == 2 and not np.array_equal(values[0], values[1]):
        raise GmmError("The fits must be of the same data, but their responses differ.")
    weights = (fit._problem.model.row_weights for fit in fits)
    shares = [np.quantile(w.relative().values, np.arange(5) / 4) if w else 1 for w in weights]
    if not np.allclose(shares[0], shares[1]):
        raise GmmError("The fits must have the same observation weights.")


def _observed(fit: Fit) -> Any:
    return fit._levels.equation.responses.values if isinstance(fit, PanelFit) else fit.y


def _clustered(within: Fit, random: Fit) -> tuple[float, int]:
    if not (
        isinstance(within, PanelFit)
        and isinstance(random, PanelFit)
        and replace(within._method, model="random") == random._method
        and within._method.model == "within"
        and all(fit._problem.covariance.dependence.clusters for fit in (within, random))
        and not (within._constraints or random._constraints)
        and set(within._names) <= set(random._names)
        and np.array_equal(within._panel.cells, random._panel.cells)
    ):
        raise GmmError(
            "With clusters, hausman_test() compares a 'within' fit with a 'random' one that has "
            "the same rows, effect and regressors (and any that do not vary), both with "
            "vcov='cluster' and neither with restrict."
        )
    return _by_regression(random._variables, within._variables, random._problem.covariance)


def _contrast(difference: Array, consistent: Array, efficient: Array) -> tuple[float, int]:
    """The statistic and its degrees of freedom, from the estimates' two covariances."""
    whitening = None
    if np.isfinite(both := consistent + efficient).all():
        whitening = left_inverse(square_root(both))
    if whitening is None:
        raise GmmError("The fits cannot be compared: their standard errors are not finite.")
    values, vectors = np.linalg.eigh(congruent(whitening, consistent - efficient))
    varying = np.abs(values) > 1e-8
    if not varying.any():
        raise GmmError("The two fits have the same covariance, so there is nothing to compare.")
    statistic = float(np.sum((whitening @ difference @ vectors)[varying] ** 2 / values[varying]))
    if (values[varying] < 0).any():
        sign = " Its value is negative, and is shown without the sign." * (statistic < 0)
        warn(
            "The difference of the two covariances is not positive definite, so the Hausman "
            f"statistic is unreliable.{sign} For within and random fits, the test has no such "
            "fault if both have vcov='cluster'."
        )
    return abs(statistic), int(varying.sum())


def _by_regression(
    random: Variables, within: Variables, covariance: Covariance
) -> tuple[float, int]:
    """The Wald test of the demeaned regressors, added to the random-effects equation.

    It needs neither estimator to be efficient (Mundlak 1978; Arellano 1993).
    """
    regressors = _joined(random.regressors, within.regressors)
    instruments = None
    if random.instruments or within.instruments:
        instruments = _joined(*(v.instruments or v.regressors for v in (random, within)))
    first, df = len(random.regressors.names), len(regressors.names) - len(random.regressors.names)
    if not df:
        raise GmmError("No regressor varies both within and between units, so the fits are alike.")
    model = Variables(random.response, regressors, instruments, random.weights).model()
    estimate = Problem(model, covariance, OneStep()).solve()
    spread = Spread.of(np.eye(first + df)[first:], estimate.vcov)
    if spread.variances[0] < 1e-10:
        raise GmmError(f"There are too few units to compare {df} coefficients under clustering.")
    return spread.distance(estimate.theta[first:]), df


def _joined(random: Columns, within: Columns) -> Columns:
    """A regressor whose mean is the same in every unit adds nothing, and is not tested."""
    names = (*random.names, *(f"{name}, demeaned" for name in within.names))
    both = Columns(np.hstack([random.values, within.values]), names)
    return independent(both, both)
