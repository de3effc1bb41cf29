"""Tests of the moments, beyond the J test of all of them at once."""

from collections.abc import Mapping
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from pygmm._analysis.identification.reduced_form import included_instruments
from pygmm._analysis.moments import selection
from pygmm._analysis.moments.printout import CTest, MomentSelection, MomentSplit
from pygmm._analysis.moments.statistics import Unidentified, j_statistics, sargan_statistic, split
from pygmm._arguments.moments import moment_groups, require_gmm, term_groups
from pygmm._diagnostics import sentences
from pygmm._diagnostics.clusters import warn_of_few_clusters
from pygmm._errors import ConvergenceWarning, GmmError, count, listing, warn
from pygmm._estimators import Estimate
from pygmm._estimators.equations import equations_at
from pygmm._fit.base import Fit
from pygmm._fit.results import ChiSquaredTest, chi_squared_pvalue
from pygmm._fit.solution import Solution
from pygmm._rargs import r_keywords, whole_number
from pygmm._typing import Indices, Names


@r_keywords
def c_test(fit: Fit, suspect: Any) -> CTest:
    """Test some of the moments, given that the others hold: the fall in J without them.

    Both J statistics take their weight from the S of the fit's last step, so their difference is
    never negative (Hayashi 2000, section 3.6). To test whether a regressor is exogenous, list it
    among the instruments and suspect it.

    Parameters
    ----------
    fit : Fit
    suspect : name, 1-based position, or a list of these
        A name is that of a moment, of a term such as ``"factor(YEAR)"``, or in a system of an
        instrument, which then stands for its moment in every equation.

    Returns
    -------
    object
        A test with `statistic`, `df` and `pvalue`, the `suspects`, and `j_with` and `j_without`
        them.

    Examples
    --------
    >>> from pygmm import c_test, data, gmm
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW + AGE", data=data("wage"), vcov="MDS")
    >>> c_test(fit, "S").df
    1
    """
    solution = require_gmm(fit, "c_test")
    suspects = np.concatenate(moment_groups("suspect", suspect, solution))
    whole, part = j_statistics(solution.problem, solution.estimate, suspects)
    warn_of_few_clusters(solution.problem.covariance, len(suspects), fit.df - len(suspects))
    return CTest.of(_named(solution, suspects), whole, part)


@r_keywords
def sargan_test(fit: Fit) -> ChiSquaredTest:
    """Sargan's (1958) test: the J test for errors that are homoskedastic and uncorrelated.

    It is n times the uncentred R² of the 2SLS residuals on the instruments, and for a system the
    J of FIVE or 3SLS. It keeps the fit's restrictions, but not its weight or `vcov`.

    Examples
    --------
    >>> from pygmm import data, gmm, sargan_test
    >>> sargan_test(gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"))).df
    1
    """
    solution = require_gmm(fit, "sargan_test")
    return ChiSquaredTest("Sargan", sargan_statistic(solution.problem, solution.estimate), fit.df)


@r_keywords
def split_moments(fit: Fit) -> MomentSplit:
    """Split the mean moments into the part that the estimates set to zero and the part J tests.

    Returns
    -------
    object
        An object whose `table` has both parts of each moment, and the standard error and t ratio of
        the over-identifying one. `projection` is the matrix that takes W^½ times the mean moments
        to its identifying part. A moment that the estimates always solve has no t ratio.

    Examples
    --------
    >>> from pygmm import data, gmm, specTest, split_moments
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> t = split_moments(fit).table.loc["MED", "t value"]
    >>> bool(abs(t**2 - specTest(fit).statistic) < 1e-8)
    True
    """
    solution = require_gmm(fit, "split_moments")
    parts, names = split(solution.estimate), list(solution.moment_names)
    ratios = parts.overidentifying / np.where(parts.errors > 0, parts.errors, np.nan)
    columns = {
        "Identifying": parts.identifying,
        "Over-identifying": parts.overidentifying,
        "Std. Error": parts.errors,
        "t value": ratios,
        "Pr(>|t|)": [chi_squared_pvalue(ratio**2, 1) for ratio in ratios],
    }
    projection = pd.DataFrame(parts.projection, names, names)
    return MomentSplit(pd.DataFrame(columns, names), projection, fit.df)


@r_keywords
def select_moments(
    fit: Fit, doubtful: Any = None, *, candidates: Any = None, limit: int = 1024
) -> MomentSelection:
    """Choose among sets of moments by Andrews' (1999) BIC, AIC and HQIC.

    Each criterion is J less a bonus for every over-identifying moment, and the least wins. Each
    set is fitted afresh by the fit's own method; a fit of one step gets a second, so that J is
    chi-squared.

    Parameters
    ----------
    fit : Fit
    doubtful : names or 1-based positions, optional
        Try every subset of these, named as in `c_test`; what one name stands for stays or goes
        together. By default, every instrument that is not a regressor, or every moment of a
        function. Subsets that do not identify the model are counted and left out.
    candidates : list or dict of lists, optional
        Try these sets instead. Each lists all the moments that it uses.
    limit : int
        The most sets to try. More raise an error, as their number doubles with each name.

    Returns
    -------
    object
        An object whose `table` and `coefficients` have a row per set, best BIC first. `moments` has
        each set's moments, and `selected` those of each criterion's choice.

    Examples
    --------
    >>> from pygmm import data, gmm, select_moments
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW + AGE", data=data("wage"), vcov="MDS")
    >>> select_moments(fit).selected["BIC"]
    ('(Intercept)', 'S', 'MED', 'KWW')
    """
    solution, limit = require_gmm(fit, "select_moments"), whole_number("limit", limit, 1)
    if candidates is None:
        sets = _subsets(solution, doubtful, limit)
    elif doubtful is None:
        sets = _read_candidates(solution, candidates, limit)
    else:
        raise GmmError("Give either doubtful or candidates, not both.")
    fits = {}
    for label, kept in sets.items():
        try:
            fits[label] = selection.refit(solution.problem, solution.estimate, kept)
        except Unidentified as error:
            if candidates is not None:
                raise GmmError(
                    f"The candidate '{label}' does not identify the model. {error} A candidate "
                    "lists every moment that it uses, '(Intercept)' included."
                ) from None
    return _selection(solution, fits, len(sets) - len(fits))


def _subsets(solution: Solution, doubtful: Any, limit: int) -> dict[str, Indices]:
    if doubtful is None:
        equations = equations_at(solution.estimate.point)[0]
        trusted = [place for each in equations for place in included_instruments(each)]
        groups = [
            rest for group in term_groups(solution) if (rest := np.setdiff1d(group, trusted)).size
        ]
    else:
        groups = moment_groups("doubtful", doubtful, solution)
    most_dropped = int((np.cumsum(sorted(map(len, groups))) <= solution.fit.df).sum())
    total = sum(comb(len(groups), dropped) for dropped in range(most_dropped + 1))
    _require_within(limit, total)
    return _labelled(solution, list(selection.subsets(solution.fit.q, groups, most_dropped)))


def _read_candidates(solution: Solution, candidates: Any, limit: int) -> dict[str, Indices]:
    is_named = isinstance(candidates, Mapping)
    lists = list(candidates.values()) if is_named else candidates
    nested = isinstance(lists, (list, tuple)) and len(lists) > 0
    if not nested or any(isinstance(each, str) or not np.iterable(each) for each in lists):
        raise GmmError(
            f"candidates must be a list or dict of lists of moments, not {candidates!r:.80}."
        )
    _require_within(limit, len(lists))
    sets = [np.sort(np.concatenate(moment_groups("A candidate", each, solution))) for each in lists]
    if len({tuple(kept) for kept in sets}) < len(sets):
        raise GmmError("candidates has the same set of moments more than once.")
    return (
        dict(zip(map(str, candidates), sets, strict=True))
        if is_named
        else _labelled(solution, sets)
    )


def _require_within(limit: int, total: int) -> None:
    if total > limit:
        raise GmmError(
            f"There are {count(total, 'set')} of moments to try, more than limit={limit}. Name "
            "fewer in doubtful, give the sets in candidates, or raise limit."
        )


def _labelled(solution: Solution, sets: list[Indices]) -> dict[str, Indices]:
    dropped = (_briefly(solution, np.setdiff1d(np.arange(solution.fit.q), kept)) for kept in sets)
    labels = [f"without {', '.join(names)}" if names else "all" for names in dropped]
    if len(set(labels)) < len(labels):
        raise GmmError("Some moments have the same name, so their sets cannot be told apart.")
    return dict(zip(labels, sets, strict=True))


def _selection(
    solution: Solution, fits: Mapping[str, Estimate], unidentified: int
) -> MomentSelection:
    if not fits:
        raise GmmError("No set of these moments identifies the model, not even all of them.")
    if failed := [label for label, estimate in fits.items() if not estimate.converged]:
        warn(
            f"J may be too large for {listing(failed)}, whose estimates are in doubt. For the "
            f"first: {sentences(fits[failed[0]].findings)}",
            ConvergenceWarning,
        )
    n, rows = selection.sample_size(solution.problem), {}
    for label, estimate in fits.items():
        j, df = selection.criterion_statistic(estimate), estimate.df
        criteria = {name: j - bonus * df for name, bonus in selection.bonuses(n).items()}
        rows[label] = {"df": df, "J": j, "P-value": chi_squared_pvalue(j, df), **criteria}
    table = pd.DataFrame.from_dict(rows, "index").sort_values("BIC", kind="stable")
    ranked = {label: fits[label] for label in table.index}
    coefficients = [solution.problem.expand(estimate.theta) for estimate in ranked.values()]
    return MomentSelection(
        table,
        pd.DataFrame(coefficients, table.index, list(solution.names)),
        {label: estimate.point.model.moment_names for label, estimate in ranked.items()},
        n,
        unidentified,
    )


def _briefly(solution: Solution, places: Indices) -> Names:
    """Moments that belong to no single equation may be dozens to a term, which then names them."""
    point = solution.estimate.point
    model = point.model.underlying(point.theta)[0]
    if model.linear_equations():
        return _named(solution, places)
    terms = [each[0] if each else None for each in model.moment_terms()]
    split = {None, *np.delete(np.array(terms, object), places)}
    names = (solution.moment_names[j] if terms[j] in split else str(terms[j]) for j in places)
    return tuple(dict.fromkeys(names))


def _named(solution: Solution, places: Indices) -> Names:
    return tuple(solution.moment_names[place] for place in places)
