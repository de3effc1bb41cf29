"""Which form of Anderson and Rubin's test a fit calls for, and the set that inverts it."""

from dataclasses import replace
from functools import cache, partial
from itertools import groupby

import numpy as np

from pygmm._analysis.identification.level_set import level_set
from pygmm._analysis.identification.partialled import PartialledCriterion
from pygmm._analysis.identification.printout import ConfidenceSet, Law, interval_text
from pygmm._analysis.identification.question import Question
from pygmm._analysis.identification.region import ConfidenceRegion
from pygmm._analysis.identification.stock_wright import REACH, UpdatedCriterion
from pygmm._analysis.identification.variance_ratio import Pieces, VarianceRatio, is_linear_equation
from pygmm._conditioning import accurate_point
from pygmm._diagnostics.clusters import few_clusters_caveat
from pygmm._errors import ConvergenceWarning, GmmError, warn
from pygmm._estimators import gmm
from pygmm._estimators.equations import equations_at
from pygmm._problem.controls import partialling_weight
from pygmm._typing import Names

Criterion = VarianceRatio | PartialledCriterion | UpdatedCriterion

# Points along each side of a grid for two coefficients, without and with a search at each.
_FINE, _COARSE = 61, 21
_ATTEMPTS = 3


def criterion_for(question: Question) -> tuple[Law, Criterion]:
    """The statistic as a function of the coefficients' values, and its distribution."""
    solution, errors, level = question.solution, question.errors, question.level
    estimate, df = solution.estimate, solution.estimate.df + len(question.places)
    is_equation, arguments = is_linear_equation(estimate), (question.centre, question.gradients)
    if is_equation and errors.is_classical:
        ratio = VarianceRatio.of(estimate, *arguments)
        return Law.fisher("Anderson-Rubin", df, ratio.df_residual, level), ratio
    if not is_equation and (errors.vcov or errors.covariance is not estimate.point.covariance):
        raise GmmError(
            "anderson_rubin() takes vcov for one linear equation. For other moments, give it to "
            "the function that makes the fit, as in vcov='MDS' or 'HAC'."
        )
    if is_equation and (errors.vcov or _needs_partialling(question)):
        law = Law.chi_squared("Robust Anderson-Rubin", df, level)
        return law, PartialledCriterion.of(estimate, *arguments, errors)
    estimate.point.invert_long_run()  # refuses a singular Ŝ, and names the cause
    if caveat := few_clusters_caveat(errors.covariance, df):
        warn(caveat + " vcov='small-sample' errs on the safe side." * is_equation)
    law = Law.chi_squared("Stock-Wright", df, level)
    return law, UpdatedCriterion(
        solution.problem,
        estimate,
        question.places,
        question.centre,
        question.scale,
        law.critical,
        question.limits,
        question.rhs,
    )


def _needs_partialling(question: Question) -> bool:
    """Whether controls leave Ŝ singular, or were absorbed and so are out already."""
    point = question.solution.estimate.point
    if equations_at(point)[0][0].absorbed and question.solution.units is None:
        return True
    form = point.model.linear_form
    assert form is not None
    theta = gmm.closed_form(form, form.instrument_weight)
    two_stage = accurate_point(point.model, point.covariance, theta)
    return partialling_weight(two_stage, np.asarray(question.gradients.any(axis=0))) is not None


def confidence_set(question: Question) -> ConfidenceSet:
    law, criterion = criterion_for(question)
    if isinstance(criterion, VarianceRatio):
        return question.answer(
            law, partial(law.test_of, criterion), criterion.at_most(law.critical)
        )
    if isinstance(criterion, PartialledCriterion):
        known: dict[float, float] = {}
        remembered = cache(lambda value: known.setdefault(value, criterion(value)))
        pieces = level_set(remembered, law.critical, *question.line, True, size=61)
        answer = question.answer(law, partial(law.test_of, remembered), pieces, list(known))
        return _with_unjudged(answer, question)
    is_linear = question.solution.estimate.point.model.linear_form is not None
    reconsider = None if is_linear else criterion.reconsider
    for _ in range(_ATTEMPTS):
        pieces = level_set(
            criterion, law.critical, *question.line, is_linear, reconsider=reconsider
        )
        if not criterion.reconsider():  # or else a limit was a jump, and not a crossing
            break
    if np.isnan(list(criterion.found.values())).all():
        raise GmmError(
            "The Stock-Wright statistic cannot be computed at any value of the coefficient. "
            + criterion.first_failure
        )
    test = partial(law.test_of, partial(_confirmed, criterion))
    answer = question.answer(law, test, pieces, [value for (value,) in criterion.found])
    notes = _search_notes(question, criterion)
    return _with_unjudged(replace(answer, _covers_line=is_linear, _notes=notes), question)


def confidence_region(question: Question) -> ConfidenceRegion:
    law, criterion = criterion_for(question)
    exact = rough = partial(_confirmed, criterion)
    size = _FINE
    if isinstance(criterion, UpdatedCriterion):  # the grid's searches are shorter, and kept apart
        apart = replace(criterion, found={}, unconfirmed=set(), _solutions={})
        rough, size = partial(_confirmed, apart, thorough=False), _COARSE
    return ConfidenceRegion(
        question.names,
        question.level,
        tuple(question.centre.tolist()),
        question.rhs,
        *((np.nan, np.nan) if question.rhs is None else law.test_of(exact, *question.rhs)),
        law,
        exact,
        rough,
        size,
        question.wald_vcov,
        question.within,
        _search_notes(question, criterion),
    )


def _confirmed(criterion: Criterion, *values: float, thorough: bool = True) -> float:
    """The statistic, or NaN where it would reject on the word of an unfinished search."""
    if not isinstance(criterion, UpdatedCriterion):
        return criterion(*values)
    statistic = criterion(*values, thorough=thorough)
    return np.nan if values in criterion.unconfirmed else statistic


def _search_notes(question: Question, criterion: Criterion) -> Names:
    """The region in which the other coefficients were sought."""
    if not isinstance(criterion, UpdatedCriterion):
        return question.notes
    limits = zip(question.solution.names, *question.limits, strict=True)
    notes = [
        f"Limits of {name}:  {interval_text((low, high))}"
        for name, low, high in limits
        if name not in question.names and np.isfinite([low, high]).any()
    ]
    if criterion.confines_others:
        notes.append(
            f"Other coefficients, unless limited:  within {REACH} + 2|t| standard errors of "
            "their estimates,\n  where t is the Wald ratio of the value tested"
        )
    return tuple(notes)


def _with_unjudged(answer: ConfidenceSet, question: Question) -> ConfidenceSet:
    """Values without a statistic are not rejected: they fill a gap in the set, or are listed."""
    statistics = answer.curve["statistic"].to_numpy()
    values = [question.line[2][0], *answer.curve.index, question.line[2][1]]
    accepted = np.r_[False, statistics <= answer.critical, False]
    pieces, bordering = list(answer.intervals), []
    unjudged: list[tuple[float, float]] = []
    for is_unknown, run in groupby(range(len(statistics)), lambda j: np.isnan(statistics[j])):
        if is_unknown:
            places = list(run)
            ends = [places[0], places[-1] + 2]  # the neighbours, in `values` and `accepted`
            gap = float(values[ends[0]]), float(values[ends[1]])
            (pieces if accepted[ends].all() else unjudged).append(gap)
            if accepted[ends].any() or answer.empty:
                bordering.append(gap)
    if bordering:
        warn(
            f"{answer.parm} could not be judged in {' U '.join(map(interval_text, bordering))}: "
            "the statistic does not exist there, or the search over the other coefficients did "
            "not converge. Those values are not rejected; within= can rule them out.",
            ConvergenceWarning,
        )
    return replace(answer, intervals=_union(pieces), unjudged=tuple(unjudged))


def _union(pieces: list[tuple[float, float]]) -> Pieces:
    merged: list[tuple[float, float]] = []
    for low, high in sorted(pieces):
        if merged and low <= merged[-1][1]:
            low, reached = merged.pop()
            high = max(high, reached)
        merged.append((low, high))
    return tuple(merged)
