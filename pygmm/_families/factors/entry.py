"""The entry points `factor_model` and `hj_distance`."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._arguments.covariance import read_covariance
from pygmm._diagnostics.disorder import warn_of_disorder
from pygmm._errors import GmmError, count, listing, warn
from pygmm._families.factors.discount import DistanceFit, discount_model
from pygmm._families.factors.estimator import TwoPass
from pygmm._families.factors.fit import FactorFit
from pygmm._families.factors.model import INTERCEPT, BetaPricing, TwoPassPricing
from pygmm._fit.finish import finish
from pygmm._formula import Columns, Scope, model_frame
from pygmm._linalg import collinear_variables
from pygmm._problem import OneStep, Problem, TwoStep
from pygmm._rargs import choice, flag, r_keywords

# Below this strength, noise is over a fifth of the betas' spread, and biases a premium as much.
_WEAK_BETAS = 5.0
# Net or excess returns are negative about half of the time, and gross returns next to never.
_MOST_NEGATIVE = 0.1


@r_keywords
def factor_model(
    returns: Any,
    factors: Any,
    *,
    method: str = "two-pass",
    vcov: str = "HAC",
    intercept: bool = False,
    kernel: str = "Quadratic Spectral",
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 0,
) -> FactorFit:
    """Estimate the risk premia λ in E[R] = βλ, with errors that allow for the estimated betas.

    The betas are the slopes of each asset's return on the factors, over time. The premia come from
    regressing mean returns on them, across assets (Cochrane 2005, chapters 12 and 13). It warns if
    a factor's betas are mostly noise, since a useless factor then tends to look priced.

    Parameters
    ----------
    returns : DataFrame or matrix
        Excess returns, with a row for each period, in time order, and a column for each asset.
    factors : DataFrame, Series or matrix
        For the same periods. They need not be returns.
    method : {"two-pass", "gmm"}
        The second regression is by least squares, or is efficient two-step GMM.
    vcov : {"HAC", "MDS", "iid"}
        "iid" takes the errors as independent of the factors. That gives Shanken's covariance, and
        makes "gmm" generalised least squares.
    intercept : bool
        Whether the second regression has one: the excess return of an asset whose betas are zero.
    kernel, bw, prewhite
        As for `gmm`. There is no prewhitening by default: returns are nearly uncorrelated, and a
        VAR of N assets has N² coefficients.

    Returns
    -------
    Fit
        With `betas`, `alphas`, `mean_returns`, `beta_strength`, `grs` and `plot()`. `specTest`
        tests the alphas. `vcov` also takes the types "shanken" and "fama-macbeth".

    Examples
    --------
    >>> from pygmm import data, factor_model, specTest
    >>> d = data("Finance")
    >>> fit = factor_model(d.iloc[:, :20].sub(d.rf, axis=0), d[["rm", "hml", "smb"]])
    >>> fit.betas.shape, specTest(fit).df
    ((20, 3), 17)
    """
    call = capture_call(factor_model, locals())
    is_two_pass = choice("method", method, ("two-pass", "gmm")) == "two-pass"
    errors = choice("vcov", vcov, ("HAC", "MDS", "iid"))
    covariance = read_covariance(errors, kernel=kernel, bw=bw, prewhite=prewhite)
    constant = flag("intercept", intercept)
    assets, risks, index = _read_series("returns", returns, factors, constant)
    if not constant and (assets.values > 0).all():  # an intercept would take up the 1
        warn(
            "Every return is positive, so these may be gross returns or prices. factor_model() "
            "takes excess returns: subtract the riskless rate, or pass intercept=True."
        )
    if covariance.dependence.serial:
        warn_of_disorder(None, index)
    model = (TwoPassPricing if is_two_pass else BetaPricing)(assets, risks, constant)
    model.row_index = index
    problem = Problem(model, covariance, TwoPass() if is_two_pass else TwoStep())
    title = "Two-pass regression" if is_two_pass else "Two-step GMM"
    fit = finish(FactorFit(problem, problem.solve(), call, title))
    _warn_of_weak_betas(fit.beta_strength)
    return fit


@r_keywords
def hj_distance(
    gross_returns: Any,
    factors: Any,
    *,
    vcov: str = "MDS",
    kernel: str = "Quadratic Spectral",
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 0,
) -> DistanceFit:
    """How far the best discount factor m = a + b′f is from pricing the assets, E[R m] = 1.

    The distance is √(ḡ′U⁻¹ḡ), for the pricing errors ḡ and U = E[RR′] (Hansen and Jagannathan
    1997). It is the largest pricing error of any portfolio whose mean square is one.

    Parameters
    ----------
    gross_returns : DataFrame or matrix
        What one unit of money grows to, such as 1.02, with a row for each period and a column for
        each asset. A riskless asset among them pins down the mean of m.
    factors : DataFrame, Series or matrix
        For the same periods.
    vcov : {"MDS", "HAC"}
        For the p-value and the standard errors, both of which take the model to be right.
    kernel, bw, prewhite
        As for `factor_model`.

    Returns
    -------
    Fit
        With `distance`, the `pvalue` of Jagannathan and Wang (1996) for a distance of zero, and a
        `small_sample_pvalue` for many assets. `params` has a and b.

    Examples
    --------
    >>> from pygmm import data, hj_distance
    >>> d = data("Finance")
    >>> round(hj_distance(1 + d.iloc[:, :21] / 100, d.rm).distance, 3)
    0.062
    """
    call = capture_call(hj_distance, locals())
    errors = choice("vcov", vcov, ("MDS", "HAC"))
    covariance = read_covariance(errors, kernel=kernel, bw=bw, prewhite=prewhite)
    assets, risks, index = _read_series("gross_returns", gross_returns, factors, intercept=True)
    _check_gross(assets)
    if covariance.dependence.serial:
        warn_of_disorder(None, index)
    model = discount_model(assets, risks)
    model.underlying(np.empty(0))[0].row_index = index
    problem = Problem(model, covariance, OneStep())
    return finish(DistanceFit(problem, problem.solve(), call, "Hansen-Jagannathan distance"))


def _read_series(
    argument: str, returns: Any, factors: Any, intercept: bool
) -> "tuple[Columns, Columns, pd.Index[Any]]":
    """The returns and the factors in the periods that have them all, and those periods' labels."""
    frame = model_frame(Scope.of_caller(None), {}, {argument: returns, "factors": factors})
    assets = _named(argument, frame.matrices[argument], "asset")
    risks = _named("factors", frame.matrices["factors"], "factor")
    if len(assets.names) < (needed := len(risks.names) + intercept):
        raise GmmError(
            f"{count(len(risks.names), 'factor')}{' and an intercept' * intercept} need at least "
            f"{needed} assets, but {argument} has {count(len(assets.names), 'column')}."
        )
    if INTERCEPT in risks.names:
        raise GmmError(f"factors has a column '{INTERCEPT}', but a constant is no factor.")
    return assets, risks, frame.index


def _named(argument: str, columns: Columns, stem: str) -> Columns:
    names = tuple(name or f"{stem}{j}" for j, name in enumerate(columns.names, 1))
    if not names:
        raise GmmError(f"{argument} has no columns.")
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise GmmError(f"{argument} has more than one column named {listing(repeated)}.")
    return Columns(columns.values, names)


def _check_gross(returns: Columns) -> None:
    periods, assets = returns.values.shape
    if periods <= assets:
        raise GmmError(
            f"The distance needs more periods than assets, but gross_returns has "
            f"{count(periods, 'row')} and {count(assets, 'column')}."
        )
    if cause := collinear_variables(returns.values, returns.names):
        raise GmmError(f"The returns are collinear: {cause}. Drop the redundant assets.")
    if (negative := np.mean(returns.values < 0, axis=0) > _MOST_NEGATIVE).any():
        warn(
            f"The returns of {listing(np.array(returns.names)[negative].tolist())} are often "
            "negative, so they may not be gross returns, each of which is priced at 1. Add 1 to "
            "net returns, after dividing percentages by 100."
        )


def _warn_of_weak_betas(strength: "pd.Series[float]") -> None:
    if len(weak := strength[strength < _WEAK_BETAS]):
        warn(
            f"The betas on {listing(weak.index)} barely differ across assets: their spread is "
            f"{listing(weak.round(1).tolist())} times what estimation error alone would give. "
            "The risk premia and their tests are then unreliable, and a useless factor can look "
            "priced (Kan and Zhang 1999)."
        )
