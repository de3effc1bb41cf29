"""Confidence sets that do not need the instruments to be strong."""

from functools import cache
from typing import Any

import numpy as np

from pygmm._analysis.identification.anderson_rubin import confidence_region, confidence_set
from pygmm._analysis.identification.conditional import HomoskedasticRatio, RobustRatio
from pygmm._analysis.identification.level_set import level_set
from pygmm._analysis.identification.printout import ConfidenceSet, Law
from pygmm._analysis.identification.question import Question
from pygmm._analysis.identification.variance_ratio import VarianceRatio, is_linear_equation
from pygmm._arguments.moments import require_gmm
from pygmm._errors import GmmError
from pygmm._fit.base import Fit
from pygmm._rargs import r_keywords


@r_keywords
def anderson_rubin(
    fit: Fit,
    parm: Any,
    level: float = 0.95,
    *,
    rhs: Any = None,
    within: Any = None,
    vcov: Any = None,
) -> Any:
    """A confidence set for one coefficient or two that is valid however weak the instruments are.

    It holds the values at which the moments are not rejected. So it may be unbounded or in pieces,
    which means that the data say little, or empty, which means that they reject the model.

    For one linear equation with ``vcov="iid"`` the statistic is Anderson and Rubin's (1949) F, and
    the set has a closed form. Otherwise it is Stock and Wright's (2000) S under the fit's `vcov`,
    and the set is found by a search. Either is minimised over the other coefficients.

    Parameters
    ----------
    fit : Fit
    parm : name or 1-based position, or a list of two
    level : float
    rhs : float or pair, optional
        A value to test the coefficients against.
    within : (lower, upper), a pair of these, or a dict of them by name, optional
        The values that the coefficients can take; by default, the fit's bounds. Without both
        limits, a nonlinear model is searched to 20 standard errors, and beyond only if the set gets
        there. The printout states the region. A dict can limit its other coefficients too.
    vcov : str or callable, optional
        For one linear equation, a covariance in place of the fit's: a name such as "HC1", or a
        function such as `NeweyWest`. It is applied to the regression of the residual on the
        instruments, under the null.

    Returns
    -------
    object
        For one coefficient, an object with `intervals`, a tuple of (lower, upper), and with
        `empty`, `bounded` and `curve`. `unjudged` has any intervals in which the statistic could
        not be found; they are not rejected. For two, an object with a `grid` of p-values. Both have
        ``plot(ax=None)``, take ``value in result``, and with `rhs` have a `statistic` and `pvalue`.

    Examples
    --------
    >>> from pygmm import anderson_rubin, data, gmm
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="iid")
    >>> region = anderson_rubin(fit, "IQ")
    >>> region.bounded, 0 in region
    (True, False)
    """
    question = Question(require_gmm(fit, "anderson_rubin"), parm, level, rhs, vcov, within)
    return confidence_set(question) if len(question.places) == 1 else confidence_region(question)


@r_keywords
def conditional_lr(
    fit: Fit, parm: Any, level: float = 0.95, *, rhs: float | None = None, vcov: Any = None
) -> ConfidenceSet:
    """Moreira's (2003) conditional likelihood ratio test, and the confidence set that inverts it.

    Like `anderson_rubin`, it is valid however weak the instruments are. With more instruments
    than needed it is the more powerful, and as it does not test them, its set is never empty.

    It is for one linear equation. Under ``vcov="iid"`` the set has a closed form, and other
    endogenous regressors are concentrated out. Under any other `vcov` the statistic is Kleibergen's
    (2005) robust one, and `parm` must belong to the only endogenous regressor.

    Parameters
    ----------
    fit, parm, level, rhs, vcov
        As for `anderson_rubin`, with a single coefficient.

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
    question = Question(require_gmm(fit, "conditional_lr"), parm, level, rhs, vcov)
    estimate, level = question.solution.estimate, question.level
    if len(question.places) > 1:
        raise GmmError("parm must be a single coefficient. anderson_rubin() takes two.")
    if not is_linear_equation(estimate):
        raise GmmError(
            "conditional_lr() is for one linear equation, without mustar or nonlinear "
            "restrictions. anderson_rubin() takes any moments."
        )
    law = Law("Conditional likelihood ratio", "LR, given the instruments' strength", 1, np.nan)
    if question.errors.is_classical:
        ratio = VarianceRatio.of(estimate, question.centre, question.gradients)
        exact = HomoskedasticRatio.of(ratio)
        law = law._replace(critical=exact.critical(level))
        return question.answer(law, exact, exact.at_most(law.critical))
    place = int(question.places[0])
    robust = cache(RobustRatio.of(estimate, question.line[0], place, question.errors))
    # Its p-value is cheap, and can dip and rise again within a standard error.
    pieces = level_set(lambda value: 1 - robust(value)[1], level, *question.line, True, size=301)
    return question.answer(law._replace(test="Robust conditional likelihood ratio"), robust, pieces)
