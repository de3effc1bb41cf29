"""Fits as data frames, and side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pygmm._analysis.tables import footer
from pygmm._analysis.tables.comparison import Comparison
from pygmm._arguments.fits import chosen_terms, named_fits, stacked_estimates
from pygmm._errors import GmmError, listing
from pygmm._fit.base import Fit
from pygmm._fit.solution import require_fit
from pygmm._rargs import positions, probability, r_keywords, whole_number


@r_keywords
def tidy(
    x: Fit, conf_int: bool = False, conf_level: float = 0.95, *, vcov: Any = None
) -> pd.DataFrame:
    """A row per coefficient, as in R's package broom.

    Parameters
    ----------
    x : Fit
    conf_int : bool
        Whether to add the limits of Wald intervals, as `conf.low` and `conf.high`.
    conf_level : float
    vcov : matrix or str, optional
        As for `summary`.

    Examples
    --------
    >>> from pygmm import data, gmm, tidy
    >>> list(tidy(gmm("LW ~ S", "~ MED + KWW", data=data("wage"))).columns)
    ['term', 'estimate', 'std.error', 'statistic', 'p.value']
    """
    return require_fit(x, "tidy").tidy(conf_int, conf_level, vcov=vcov)


def glance(x: Fit) -> pd.DataFrame:
    """One row about the whole fit, as in R's package broom, and whether it `converged`.

    `df`, `statistic` and `p.value` are those of the J test. A value that does not exist, such as
    J in a just identified model, is NaN. Least squares and panels add `r.squared` and
    `adj.r.squared`, and a fit with a likelihood adds `logLik`.

    Examples
    --------
    >>> from pygmm import data, glance, gmm
    >>> list(glance(gmm("LW ~ S", "~ MED + KWW", data=data("wage"))).columns)
    ['df', 'statistic', 'p.value', 'df.residual', 'nobs', 'converged']
    """
    return require_fit(x, "glance").glance()


def predict(object: Fit, *args: Any, **options: Any) -> Any:
    """The fitted values of a fit from a formula, for new rows or else for its own.

    New rows pass through the same formula as the old: a factor keeps its levels, and `poly` and
    `scale` keep their constants. For `pgmm`, new rows are predicted in levels. For `panel`,
    they include any fixed effects, so `newdata` must then have the index.

    Parameters
    ----------
    object : Fit
    newdata : DataFrame or dict, optional
    se_fit : bool
        Return R's list: `fit`, its standard errors `se_fit`, `df` and `residual_scale`.
    interval : {"none", "confidence", "prediction"}
        A table with the columns `fit`, `lwr` and `upr`, for the mean response or for a new one. The
        latter takes the errors as normal, with the residuals' variance.
    level : float, default 0.95
    vcov : matrix or str, optional
        As for `summary`.
    weights : vector, optional
        The new rows' weights, for a prediction interval after a weighted fit.

    Examples
    --------
    >>> from pygmm import data, gmm, predict
    >>> fit = gmm("LW ~ S", "~ MED + KWW", data=data("wage"))
    >>> len(predict(fit, {"S": [12, 16]}))
    2
    >>> list(predict(fit, {"S": [12, 16]}, interval="confidence").columns)
    ['fit', 'lwr', 'upr']
    """
    return require_fit(object, "predict").predict(*args, **options)


@r_keywords
def compare(
    fits: Any,
    *,
    parm: Any = None,
    vcov: Any = None,
    digits: int = 3,
    stars: Any = (0.05, 0.01, 0.001),
    stats: Any = None,
    add_rows: Any = None,
) -> Comparison:
    """Fits side by side: estimates with their errors and stars, and the statistics that suit them.

    A lag has one row however it is written: `lag(n)`, `lag(n, 1)` and `lag(n, 1:2)1` share one.

    Parameters
    ----------
    fits : list or dict of Fit
        The keys of a dict head the columns.
    parm : names or 1-based positions, optional
        The coefficients to show, in this order. A dict gives them new labels.
    vcov : str, callable or dict, optional
        A `type` of `vcov` or a function such as `vcovHC` for all the fits, or either of these or a
        matrix under some columns' headings.
    digits : int
        Decimals. A row gets more if its smallest standard error needs them.
    stars : list of float, or False
        A coefficient gets a star for each of these levels that its p-value is below.
    stats : list of str, or False, optional
        The rows below the coefficients, in this order: columns of `glance`, "first.stage.F", and
        for `pgmm` "units", "instruments", "ar1", "ar2", "ar1.p.value" and "ar2.p.value". A dict
        gives them new labels. By default n and the J test, with the first-stage F for `tsls`,
        `liml` and a `panel` with instruments, and all of its own for `pgmm`.
    add_rows : dict, optional
        Further rows by label. Each is a list with a value for every fit, a dict by column, one
        value for all, or a function of a fit.

    Returns
    -------
    object
        An object that prints as text, shows as HTML in a notebook, and has `to_markdown()`,
        `to_latex()` and `to_html()`. The numbers are in its `estimates` and `statistics`.

    Examples
    --------
    >>> from pygmm import compare, data, gmm
    >>> wage = data("wage")
    >>> ols = gmm("LW ~ S", "~ S", data=wage, vcov="MDS")
    >>> iv = gmm("LW ~ S", "~ MED + KWW", data=wage, vcov="MDS")
    >>> table = compare({"OLS": ols, "IV": iv}, stars=[0.1, 0.05, 0.01])
    >>> print(table.to_latex().splitlines()[0])
    \\begin{tabular}{lcc}
    """
    named = named_fits("compare", fits)
    vcovs, decimals = _by_fit(vcov, named), _read_digits(digits)
    estimates = stacked_estimates(named, vcovs=vcovs)
    terms = chosen_terms(estimates, list(parm) if isinstance(parm, Mapping) else parm)
    labels = map(str, parm.values()) if isinstance(parm, Mapping) else terms
    wanted = footer.read_stats(stats, named)
    statistics = footer.statistics(named, vcovs, wanted)
    rows = footer.effect_rows(named) if stats is None else []
    rows += footer.statistic_rows(statistics, wanted, decimals, are_asked_for=stats is not None)
    rows += footer.added_rows(add_rows, named, decimals)
    shown = dict(zip(terms, labels, strict=True))
    return Comparison(estimates, statistics, shown, decimals, _star_levels(stars), tuple(rows))


def _by_fit(vcov: Any, fits: dict[str, Fit]) -> dict[str, Any]:
    if vcov is None or isinstance(vcov, str) or callable(vcov):
        return dict.fromkeys(fits, vcov)
    if not isinstance(vcov, Mapping):
        raise GmmError(
            f"vcov must be a type's name, a function, or a dict by {listing(fits)}, "
            f"not {vcov!r:.80}."
        )
    positions("vcov", list(map(str, vcov)), tuple(fits))
    return {str(name): value for name, value in vcov.items()}


def _star_levels(stars: Any) -> tuple[float, ...]:
    if stars is False or stars is None:
        return ()
    if isinstance(stars, str) or not np.iterable(stars):
        raise GmmError(f"stars must be False or levels such as [0.1, 0.05, 0.01], not {stars!r}.")
    return tuple(sorted({probability("Each of stars", level) for level in stars}, reverse=True))


def _read_digits(digits: object) -> int:
    if (number := whole_number("digits", digits)) > 100:
        raise GmmError(f"digits is limited to 100, not {number:,}.")
    return number
