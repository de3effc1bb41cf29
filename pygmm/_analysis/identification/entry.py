"""Confidence sets that do not need the instruments to be strong."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import scipy

from pygmm._analysis.identification.conditional import HomoskedasticRatio, RobustRatio
from pygmm._analysis.identification.level_set import fan, level_set
from pygmm._analysis.identification.printout import ConfidenceSet, Law
from pygmm._analysis.identification.stock_wright import UpdatedCriterion
from pygmm._analysis.identification.variance_ratio import (
    Pieces,
    VarianceRatio,
    is_homoskedastic_equation,
    is_linear_equation,
)
from pygmm._arguments.moments import require_gmm
from pygmm._errors import ConvergenceWarning, GmmError, count, listing, warn
from pygmm._fit.base import Fit
from pygmm._fit.results import chi_squared_pvalue
from pygmm._fit.solution import Solution
from pygmm._problem.restricted import error_scale
from pygmm._rargs import number_vector, positions, probability, r_keywords
from pygmm._typing import Array


@r_keywords
def anderson_rubin(
    fit: Fit, parm: Any, level: float = 0.95, *, rhs: float | None = None, within: Any = None
) -> ConfidenceSet:
    """A confidence set for one coefficient that is valid however weak its instruments are.

    It holds the values at which the moments are not rejected. So it may be unbounded or in pieces,
    which means that the data say little, or empty, which means that they reject the model.

    For one linear equation with ``vcov="iid"`` the statistic is Anderson and Rubin's (1949) F, and
    the set has a closed form. Otherwise it is Stock and Wright's (2000) S under the fit's `vcov`,
    and the set is found by a search. Either is minimised over the other coefficients.

    Parameters
    ----------
    fit : Fit
    parm : name or 1-based position
    level : float
    rhs : float, optional
        A value to test the coefficient against.
    within : (lower, upper), optional
        The values that the coefficient can take; by default, the fit's bounds. Without both limits,
        a nonlinear model is searched to 20 standard errors, and beyond only if the set gets there.

    Returns
    -------
    object
        An object with `intervals`, a tuple of (lower, upper), and with `empty`, `bounded`, `curve`
        and ``plot(ax=None)``; ``value in result`` works. With `rhs` it has a `statistic` and
        `pvalue`.

    Examples
    --------
    >>> from pygmm import anderson_rubin, data, gmm
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="iid")
    >>> region = anderson_rubin(fit, "IQ")
    >>> region.bounded, 0 in region
    (True, False)
    """
    question = _Question(require_gmm(fit, "anderson_rubin"), parm, level, rhs, within)
    solution, centre, scale = question.solution, question.centre, question.scale
    is_linear = solution.estimate.point.model.linear_form is not None
    if is_homoskedastic_equation(solution.problem, solution.estimate):
        ratio = VarianceRatio.of(solution.estimate, centre, question.gradient)
        df, df_residual = ratio.df, ratio.df_residual
        critical = float(scipy.special.fdtri(df, df_residual, level))

        def f_test(value: float) -> tuple[float, float]:
            statistic = ratio(value)
            return statistic, float(scipy.special.fdtrc(df, df_residual, statistic))

        law = Law("Anderson-Rubin", f"F({df}, {df_residual})", df, critical)
        return question.answer(law, f_test, ratio.at_most(critical))
    df = fit.df + 1
    critical = float(scipy.special.chdtri(df, 1 - level))
    criterion = UpdatedCriterion(
        solution.problem, solution.estimate, question.place, centre, scale, critical
    )
    pieces = level_set(criterion, critical, centre, scale, question.limits, is_linear)
    unsure = _check_search(criterion, np.ravel(pieces))
    answer = question.answer(
        Law("Stock-Wright", f"Chisq({df})", df, critical),
        lambda value: (criterion(value), chi_squared_pvalue(criterion(value), df)),
        pieces,
        list(criterion.found),
    )
    return replace(answer, _unsure=unsure, _covers_line=is_linear)


@r_keywords
def conditional_lr(
    fit: Fit, parm: Any, level: float = 0.95, *, rhs: float | None = None
) -> ConfidenceSet:
    """Moreira's (2003) conditional likelihood ratio test, and the confidence set that inverts it.

    Like `anderson_rubin`, it is valid however weak the instruments are. With more instruments
    than needed it is the more powerful, and as it does not test them, its set is never empty.

    It is for one linear equation. Under ``vcov="iid"`` the set has a closed form, and other
    endogenous regressors are concentrated out. Under any other `vcov` the statistic is Kleibergen's
    (2005) robust one, and `parm` must belong to the only endogenous regressor.

    Parameters
    ----------
    fit, parm, level, rhs
        As for `anderson_rubin`.

    Returns
    -------
    object
        As for `anderson_rubin`. The robust test's critical value varies with the coefficient, so
        its `critical` is NaN.

    Examples
    --------
    >>> from pygmm import conditional_lr, data, tsls
    >>> region = conditional_lr(tsls("LW ~ S + IQ", "~ S + MED + KWW", data("wage")), "IQ", rhs=0)
    >>> region.bounded, region.pvalue < 0.05
    (True, True)
    """
    question = _Question(require_gmm(fit, "conditional_lr"), parm, level, rhs)
    problem, estimate, centre = (
        question.solution.problem,
        question.solution.estimate,
        question.centre,
    )
    if not is_linear_equation(estimate):
        raise GmmError(
            "conditional_lr() is for one linear equation, without mustar or nonlinear "
            "restrictions. anderson_rubin() takes any moments."
        )
    law = Law("Conditional likelihood ratio", "LR, given the instruments' strength", 1, np.nan)
    if is_homoskedastic_equation(problem, estimate):
        exact = HomoskedasticRatio.of(VarianceRatio.of(estimate, centre, question.gradient))
        law = law._replace(critical=exact.critical(level))
        return question.answer(law, exact, exact.at_most(law.critical))
    robust = cache(RobustRatio.of(estimate, centre, question.place))
    # Its p-value is cheap, and can dip and rise again within a standard error.
    pieces = level_set(
        lambda value: 1 - robust(value)[1],
        level,
        centre,
        question.scale,
        question.limits,
        everywhere=True,
        size=301,
    )
    return question.answer(law._replace(test="Robust conditional likelihood ratio"), robust, pieces)


class _Question:
    """The arguments of a confidence set. `centre` and `scale` are the estimate and its error."""

    def __init__(
        self, solution: Solution, parm: Any, level: Any, rhs: Any, within: Any = None
    ) -> None:
        self.solution, self.level = solution, probability("level", level)
        self.place, self.gradient = _read_parm(solution, parm)
        self.limits = _read_within(solution, self.place, within)
        self.rhs = None if rhs is None else _read_rhs(rhs, self.limits)
        self.centre = float(solution.theta[self.place])
        self.scale = float(error_scale(solution.theta, solution.vcov)[self.place])

    def answer(
        self,
        law: Law,
        test: Callable[[float], tuple[float, float]],
        pieces: Pieces,
        tried: list[float] | None = None,
    ) -> ConfidenceSet:
        """`test` gives a value's statistic and p-value. It is cheap unless some were `tried`."""
        least, most = self.limits
        clipped = [(max(low, least), min(high, most)) for low, high in pieces]
        ends = [end for piece in clipped for end in piece if np.isfinite(end)]
        values = np.unique(
            np.clip(tried or [*fan(self.centre, self.scale, 301), *ends], least, most)
        )
        name, wald = self.solution.names[self.place], self.solution.wald_limits(self.level)
        curve = [test(value) for value in values.tolist()]
        return ConfidenceSet(
            name,
            tuple((low, high) for low, high in clipped if low <= high),
            self.level,
            self.centre,
            (float(wald[self.place, 0]), float(wald[self.place, 1])),
            self.rhs,
            *((np.nan, np.nan) if self.rhs is None else test(self.rhs)),
            law,
            pd.DataFrame(curve, pd.Index(values, name=name), ["statistic", "pvalue"]),
        )


def _read_parm(solution: Solution, parm: Any) -> tuple[int, Array]:
    """Its place, and its derivative by the free parameters."""
    places = positions("parm", parm, solution.names)
    if len(places) != 1:
        raise GmmError(f"parm must be a single coefficient, not {len(places)}.")
    place, restriction, free = int(places[0]), solution.problem.restriction, solution.estimate.theta
    gradient = (np.eye(free.size) if restriction is None else restriction.jacobian(free))[place]
    if not gradient.any():
        raise GmmError(
            f"The fit holds '{solution.names[place]}' fixed, so it has no confidence set."
        )
    return place, gradient


def _read_within(solution: Solution, place: int, within: Any) -> tuple[float, float]:
    bounds = solution.problem.search.optimizer.bounds
    low, high = (-np.inf, np.inf) if bounds is None else (bounds[0][place], bounds[1][place])
    if within is not None:
        given = number_vector("within", within, infinite=True)
        if given.size != 2 or not max(low, given[0]) < min(high, given[1]):
            raise GmmError(
                "within must be (lower, upper), with room between them inside any bounds of the "
                f"fit, not {within!r}."
            )
        low, high = max(low, given[0]), min(high, given[1])
    return float(low), float(high)


def _read_rhs(rhs: Any, limits: tuple[float, float]) -> float:
    given = number_vector("rhs", rhs)
    if given.size != 1 or not limits[0] <= given[0] <= limits[1]:
        raise GmmError(f"rhs must be one number from {limits[0]:g} to {limits[1]:g}, not {rhs!r}.")
    return float(given[0])


def _check_search(statistic: UpdatedCriterion, limits: Array) -> int:
    """Warn where the limits are in doubt, and count the values rejected on uncertain grounds."""
    values = np.array(sorted(statistic.found))
    undefined = np.isnan([statistic(value) for value in values])
    if undefined.all():
        raise GmmError(
            "The Stock-Wright statistic cannot be computed at any value of the coefficient. "
            + statistic.first_failure
        )
    doubted = np.isin(values, list(statistic.doubtful))
    finite = limits[np.isfinite(limits)]
    beside = [doubted[max(j - 1, 0) : j + 2].any() for j in np.searchsorted(values, finite)]
    if any(beside) or (doubted.any() and not limits.size):
        where = f"near {listing(float(f'{x:.5g}') for x in finite[beside])}" if any(beside) else ""
        warn(
            "The set may be too small: the search over the other coefficients is in doubt "
            f"{where or 'at ' + count(int(doubted.sum()), 'value')}.",
            ConvergenceWarning,
        )
    return int((undefined | doubted).sum())
