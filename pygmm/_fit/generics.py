"""R's functions of a fit. Each passes its options on, as the kinds of fit take different ones."""

from typing import Any

import pandas as pd

from pygmm._fit.base import Fit
from pygmm._fit.solution import require_fit
from pygmm._rargs import flag, r_keywords


def summary(object: Fit, *args: Any, **options: Any) -> Any:
    """The estimates with their errors and p-values, and the specification test.

    Parameters
    ----------
    object : Fit
    vcov : matrix or str, optional
        Another covariance of the estimates, or a `type` of `vcov`.
    diagnostics : bool
        For `tsls`, `liml`, `ivreg` and a linear `gmm`, add the tests of R's package AER: weak
        instruments, Wu-Hausman and Sargan. The result has their table in `diagnostics`.

    Returns
    -------
    object
        An object that prints as in R, with the table in `coefficients` and the test in `stest`.

    Examples
    --------
    >>> from pygmm import data, gmm, summary
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> list(summary(fit).coefficients.columns)
    ['Estimate', 'Std. Error', 't value', 'Pr(>|t|)']
    """
    return require_fit(object, "summary").summary(*args, **options)


def coef(object: Fit, *args: Any, **options: Any) -> Any:
    """The estimates: a Series, or for a system a dict of them by equation.

    For a fit from `gel`, ``lambda_=True`` gives the multipliers instead.

    Examples
    --------
    >>> from pygmm import coef, data, gmm
    >>> list(coef(gmm("LW ~ S", "~ MED + KWW", data=data("wage"))).index)
    ['(Intercept)', 'S']
    """
    return require_fit(object, "coef")._coef(*args, **options)


def vcov(object: Fit, *args: Any, **options: Any) -> pd.DataFrame:
    """The covariance of the estimates.

    Parameters
    ----------
    object : Fit
    type : str, optional
        "small-sample" is the fit's own times n / (n - k), or with clusters Stata's factor.
        "jackknife" refits without each row or cluster. Tests and intervals from these two use
        Student's t. "windmeijer" corrects for the estimated weight of a two-step fit (Windmeijer
        2005). "misspecification" stays valid when the moments are not zero (Hall and Inoue 2003;
        Hwang, Kang and Lee 2022). "last_weight" and "sandwich" are, as other packages have them,
        (G'WG)⁻¹ / n and the sandwich at the last step's weight. "Classical", "HC0" to "HC5"
        (as in `vcovHC`) and "HAC" (as `kernHAC`'s default) replace the fit's own assumption about
        its rows. Fits from `tsls` and `gel` also take the options of R's methods.

    Examples
    --------
    >>> from pygmm import data, gmm, vcov
    >>> vcov(gmm("LW ~ S", "~ MED + KWW", data=data("wage"))).shape
    (2, 2)
    """
    return require_fit(object, "vcov")._vcov_of_type(*args, **options)


def vcovHC(x: Fit, *args: Any, **options: Any) -> pd.DataFrame:
    """A covariance of the estimates that is robust to heteroskedasticity (White 1980).

    For a fit from `panel` it has plm's arguments instead, and by default is clustered by unit:
    `method` ("arellano", "white1" or "white2"), `type` ("HC0", "sss", "HC1" to "HC4") and `cluster`
    ("group" or "time"). For one from `pgmm` it is the robust covariance.

    Parameters
    ----------
    x : Fit
    type : {"HC3", "const", "HC", "HC0", "HC1", "HC2", "HC4", "HC4m", "HC5"}
        "HC0" is White's, and "HC1" that times n / (n - k). The others need the hat values of `lm`,
        `probit` or `tsls` (those of its second stage). "const" gives one variance to all working
        residuals, which include any weights.
    omega : vector or callable, optional
        Each row's variance, or ``omega(residuals, diaghat, df)``, in place of `type`.
    sandwich : bool
        If False, return only the meat.

    Examples
    --------
    >>> from pygmm import data, lm, vcovHC
    >>> round(float(vcovHC(lm("LW ~ S + IQ", data("wage"))).loc["S", "S"] ** 0.5), 5)
    0.00738
    """
    return require_fit(x, "vcovHC")._vcovHC(*args, **options)


def confint(object: Fit, *args: Any, **options: Any) -> Any:
    """Confidence intervals, in the result's `test`.

    Parameters
    ----------
    object : Fit
    parm : names or 1-based positions, optional
    level : float, default 0.95
    vcov : matrix or str, optional
        As for `summary`. A fit from `gel` takes R's `type`, `lambda_`, `fact` and `corr`.

    Examples
    --------
    >>> from pygmm import confint, data, gmm
    >>> fit = gmm("LW ~ S", "~ MED + KWW", data=data("wage"))
    >>> list(confint(fit, "S", level=0.9).test.columns)
    ['0.05', '0.95']
    """
    return require_fit(object, "confint")._confint(*args, **options)


@r_keywords
def specTest(x: Fit, *, robust: bool = False) -> Any:
    """The test of the over-identifying restrictions, with its `statistic`, `df` and `pvalue`.

    It is Hansen's J; for a fit from `gel`, the LR, LM and J tests.

    Parameters
    ----------
    x : Fit
    robust : bool
        Give the statistic that is chi-squared under any weight matrix (Hansen 1982, Lemma 4.1;
        Newey 1985). R's is so only after an efficient weight, and warns after another. Both use the
        fit's own `vcov`.

    Examples
    --------
    >>> from pygmm import data, gmm, specTest
    >>> specTest(gmm("LW ~ S", "~ MED + KWW", data=data("wage"))).df
    1
    """
    return require_fit(x, "specTest")._asked_spec_test(flag("robust", robust))


def fitted(object: Fit) -> Any:
    """The fitted values of a fit from a formula, under the data's index.

    Examples
    --------
    >>> from pygmm import data, fitted, gmm
    >>> len(fitted(gmm("LW ~ S", "~ MED + KWW", data=data("wage"))))
    758
    """
    return require_fit(object, "fitted").fitted_values


def residuals(object: Fit, *args: Any, **options: Any) -> Any:
    """The residuals of a fit from a formula, under the data's index.

    For a fit from `glm`, `type` is "deviance" (the default), "pearson", "working" or "response".

    Examples
    --------
    >>> from pygmm import data, gmm, residuals
    >>> len(residuals(gmm("LW ~ S", "~ MED + KWW", data=data("wage"))))
    758
    """
    return require_fit(object, "residuals")._residuals_of_type(*args, **options)


def resid(object: Fit, *args: Any, **options: Any) -> Any:
    """R's short name for `residuals`.

    Examples
    --------
    >>> from pygmm import data, gmm, resid
    >>> len(resid(gmm("LW ~ S", "~ MED + KWW", data=data("wage"))))
    758
    """
    return residuals(object, *args, **options)


def formula(x: Fit) -> str:
    """The formula of a fit, as R writes it.

    Examples
    --------
    >>> from pygmm import data, formula, gmm
    >>> formula(gmm("LW~S", "~ MED + KWW", data=data("wage")))
    'LW ~ S'
    """
    return require_fit(x, "formula")._from_formula("a formula to show").formula
