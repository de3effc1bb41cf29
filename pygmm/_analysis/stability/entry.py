"""The entry point `stability_test`."""

import math
import numbers
from typing import Any

import numpy as np
import pandas as pd

from pygmm._analysis.stability import statistics
from pygmm._analysis.stability.limits import Limit
from pygmm._analysis.stability.printout import BreakTest, StabilityTest
from pygmm._analysis.stability.sides import Linearised, Side, Unidentified
from pygmm._diagnostics.disorder import unordered_dates
from pygmm._errors import GmmError, count, listing, warn
from pygmm._fit.base import Fit
from pygmm._fit.solution import Solution, refittable
from pygmm._linalg import column_lengths, redundant_columns
from pygmm._rargs import flag, no_effect, positions, r_keywords
from pygmm._typing import Array, Indices
from pygmm._vcov.uncertainty import standard_errors

_TRIM = 0.15  # Andrews' advice
_INVOLVED = 1e-4  # a parameter that moves by a smaller share of the largest move does not move


@r_keywords
def stability_test(
    fit: Fit, parm: Any = None, trim: float = _TRIM, at: Any = None, *, pooled: bool | None = None
) -> StabilityTest:
    """Test for a break in the parameters at an unknown date (Andrews 1993), or at a known one.

    At each date the model is estimated on both sides under the fit's weight, and the difference
    gives a Wald statistic under the fit's kind of covariance. The test takes the largest. Time is
    the fit's `index`, or else the order of its rows. A nonlinear model is linearised at its
    estimates.

    Parameters
    ----------
    fit : Fit
    parm : names or 1-based positions, optional
        The parameters to test. The others may change too.
    trim : float
        The share of the periods at each end in which no break is sought.
    at : label, optional
        A known date: the last period before the break, as the fit's `index` or the data's has it.
    pooled : bool, optional
        Whether both sides share one estimate of the moments' covariance S. By default they do,
        except under "MDS". False allows S to change, but rejects too often in small samples.

    Returns
    -------
    StabilityTest
        With `statistic`, `pvalue`, `date`, `path`, `coefficients` and `plot()`. The forms `average`
        and `exponential` (Andrews and Ploberger 1994) each have a `statistic` and a `pvalue`.
        `overidentifying` is Hall and Sen's (1999) test of the moments to spare, with the same.

    Examples
    --------
    >>> from pygmm import data, gmm, stability_test
    >>> fit = gmm("interest ~ 1", "~ 1", data=data("USMacroG").dropna())
    >>> str(stability_test(fit).date)
    '1980Q2'
    """
    solution = refittable(fit, "stability_test")
    order, ends, labels = _timeline(solution)
    dates = _trimmed(trim, len(ends)) if at is None else _known(at, trim, labels)
    covariance = solution.problem.covariance
    is_mds = covariance.dependence.independent and not covariance.dependence.homoskedastic
    is_pooled = not is_mds if pooled is None else flag("pooled", pooled)
    cuts, labels = ends[dates], labels[dates]
    _require_rows(min(cuts[0], fit.n - cuts[-1]), fit.k if is_pooled else fit.q, at is None)

    model = Linearised.at(solution.estimate.point, solution.sandwich.weight, order)
    restriction, directions = solution.problem.restriction, model.directions
    if restriction is not None:
        directions = restriction.jacobian(solution.estimate.theta) @ directions
    shown, tested = _read_parm(parm, solution, directions)
    sides = Side(model, cuts, True, model.root), Side(model, cuts, False, model.root)
    is_efficient = fit.df > 0 and solution.estimate.weighting == "efficient"
    try:
        sides, long_runs, for_j = statistics.compare(sides, covariance, is_pooled, is_efficient)
        wald = statistics.wald_statistics(sides, long_runs, tested)
        hall_sen = statistics.hall_sen_statistics(sides, for_j) if fit.df else None
    except Unidentified as lost:
        raise _unidentified(lost, solution, directions, labels[lost.date]) from None
    except np.linalg.LinAlgError:
        raise GmmError(
            "On one side of some date the moments' covariance has no inverse, as happens when an "
            "instrument is constant there. Use pooled=True, or move the dates away from the ends."
        ) from None

    def limit(df: int, extra: int = 0) -> Limit:
        return Limit(df, cuts[0] / fit.n, cuts[-1] / fit.n, fit.n, extra)

    date = int(wald.argmax())
    return StabilityTest(
        "Wald",
        pd.Series(wald, labels),
        limit(len(tested)),
        int(cuts[date]),
        _coefficients(solution, sides, long_runs, date, directions).iloc[shown],
        None
        if hall_sen is None
        else BreakTest("O", pd.Series(hall_sen, labels), limit(fit.df, fit.df)),
    )


def _timeline(solution: Solution) -> "tuple[Indices, Indices, pd.Index[Any]]":
    """The rows in time order; and for each period, the number of rows up to it, and its label."""
    fit, periods, labels = solution.fit, solution.periods, solution.row_index
    if solution.estimate.given or not fit.k:
        raise GmmError("This fit's coefficients were given, so there are no estimates to compare.")
    if solution.units is not None or solution.problem.model.effects is not None:
        raise GmmError(
            "stability_test() splits the rows by time, but this fit transforms each unit's rows "
            "together. Interact the regressors with a dummy for the later periods, and test those."
        )
    if periods is not None:
        order, ends, labels = periods.order, np.cumsum(np.bincount(periods.codes)), periods.labels
    else:
        order, ends = np.arange(fit.n), np.arange(1, fit.n + 1)
        labels = pd.RangeIndex(fit.n) if labels is None else labels
        table = solution.origin and solution.origin.arguments.get("data")
        is_dated = isinstance(labels, (pd.DatetimeIndex, pd.PeriodIndex))
        if not labels.is_monotonic_increasing if is_dated else unordered_dates(table, labels):
            warn("The rows are split in their own order, which is not that of their dates.")
    if clusters := solution.problem.covariance.dependence.clusters:
        for name, codes, size in zip(clusters.names, clusters.codes, clusters.counts, strict=False):
            if np.count_nonzero(np.diff(codes[order])) >= size:
                raise GmmError(
                    f"The clusters of '{name}' overlap in time, so the two sides of a date are not "
                    "independent. Cluster by period, or use vcov='HAC' with index=(unit, time)."
                )
    return order, ends, labels


def _trimmed(trim: object, periods: int) -> Indices:
    if not (isinstance(trim, numbers.Real) and 0 < float(trim) < 0.5):
        raise GmmError(f"trim must be a share between 0 and 0.5, not {trim!r:.80}.")
    outer = math.floor(round(float(trim) * periods, 6))  # 0.29 × 100 is just below 29
    if not outer:
        raise GmmError(f"trim={trim} leaves none of the {count(periods, 'period')} at the ends.")
    return np.arange(outer - 1, periods - outer)


def _known(at: Any, trim: object, labels: "pd.Index[Any]") -> Indices:
    if trim != _TRIM:
        no_effect(["trim"], "at= gives the date")
    try:
        if isinstance(labels, pd.DatetimeIndex) and isinstance(at, str) and "Q" in at.upper():
            labels = labels.tz_localize(None).to_period("Q")  # pandas deprecates quarters as dates
        places = np.atleast_1d(np.arange(len(labels))[labels.get_loc(at)])
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        places = np.empty(0, np.intp)
    if not places.size:
        raise GmmError(
            f"at={at!r:.80} is not one of the fit's periods, which run from {labels[0]} to "
            f"{labels[-1]}. To go by a column of the data, give it to the fit as index=."
        )
    return places[-1:]


def _require_rows(rows: int, needed: int, is_trimmed: bool) -> None:
    if rows <= needed:
        raise GmmError(
            f"One side of the break has only {count(int(rows), 'row')}, and needs more than "
            f"{needed}. {'Raise trim' if is_trimmed else 'Move at away from the end'}."
        )


def _read_parm(parm: Any, solution: Solution, directions: Array) -> tuple[Indices, Array]:
    """The parameters' places, and orthonormal combinations of δ that stand for them."""
    if parm is None:
        return np.flatnonzero(solution.vcov.diagonal() != 0), np.eye(directions.shape[1])
    places = positions("parm", parm, solution.names)
    if not places.size:
        raise GmmError("parm must name at least one parameter.")
    names = [solution.names[j] for j in places]
    if fixed := [name for name, j in zip(names, places, strict=True) if solution.vcov[j, j] == 0]:
        raise GmmError(f"{listing(fixed)} cannot change, being fixed by a restriction.")
    if solution.problem.restriction and (tied := redundant_columns(directions[places].T, names)):
        raise GmmError(f"The restrictions tie together the parameters in parm: {tied}.")
    return places, np.linalg.qr(directions[places].T)[0].T


def _unidentified(lost: Unidentified, solution: Solution, directions: Array, date: Any) -> GmmError:
    moves = np.abs(directions @ lost.direction) / column_lengths(directions.T).clip(1e-300)
    names = listing(solution.names[j] for j in np.flatnonzero(moves > _INVOLVED * moves.max()))
    return GmmError(
        f"The rows {'up to' if lost.is_before else 'after'} {date} do not identify {names}, as "
        "happens with a dummy for part of the sample. Move the dates away from the ends with trim "
        "or at, or fix such a coefficient at its estimate with restrict=."
    )


def _coefficients(
    solution: Solution,
    sides: statistics.Sides,
    long_runs: list[Array],
    date: int,
    directions: Array,
) -> pd.DataFrame:
    columns = {}
    for name, side, long_run in zip(("Before", "After"), sides, long_runs, strict=True):
        influence = directions @ side.influence[date]
        vcov = influence @ (long_run[date] if long_run.ndim == 3 else long_run) @ influence.T
        columns[name] = solution.theta + directions @ side.shifts[date]
        columns[f"{name} s.e."] = standard_errors(vcov / side.sizes[date])
    return pd.DataFrame(columns, list(solution.names))
