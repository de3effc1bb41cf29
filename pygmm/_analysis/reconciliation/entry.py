"""`reconcile`."""

from typing import Any

from pygmm._analysis.reconciliation.attempts import PUBLIC_NAMES
from pygmm._analysis.reconciliation.pasted import read_target
from pygmm._analysis.reconciliation.printout import Reconciliation
from pygmm._analysis.reconciliation.search import ConventionSearch
from pygmm._arguments.call import capture_call
from pygmm._errors import GmmError
from pygmm._estimators.equations import equations_at
from pygmm._fit.base import Fit
from pygmm._fit.solution import refittable
from pygmm._vcov.uncertainty import standard_errors

# The printed calls assign these, so they cannot know the fit by one of them.
_TAKEN = (*PUBLIC_NAMES, "np", "first", "other", "covariance", "j")


def reconcile(fit: Fit, coefficients: Any, errors: Any = None, j: Any = None) -> Reconciliation:
    """Find the calls that reproduce another program's numbers for the same model and data.

    It refits under the conventions in which programs differ: the steps, the first weight,
    centring, the covariance, the kernel and bandwidth, and the small-sample factor. A number is
    reproduced if ours rounds to it.

    Parameters
    ----------
    fit : Fit
        The model, with any options. Clusters are tried only if it has them.
    coefficients : str, list, dict or Series
        The other program's estimates: all of them in the fit's order, or any of them by name.
        Text may be a pasted table, whose second column of numbers is then taken for `errors`.
        Every digit of a text counts, and those of a float that Python prints.
    errors : str, list, dict or Series, optional
        Its standard errors.
    j : float or str, optional
        Its statistic for the over-identifying restrictions.

    Returns
    -------
    Reconciliation
        `matches` lists the calls, as code that runs. If there is none, `nearest` has the closest
        and `differs` says in what. `table` has the numbers side by side.

    Examples
    --------
    >>> from pygmm import data, gmm, reconcile
    >>> both = "EXPR + TENURE + RNS + SMSA + factor(YEAR)"
    >>> model = f"LW ~ S + IQ + {both}", f"~ MED + KWW + AGE + MRT + {both}"
    >>> fit = gmm(*model, data=data("wage"))
    >>> print(reconcile(fit, {"s": ".1757958", "iq": "-.0092862"}, j="11.6015").matches[0])
    from pygmm import specTest, update
    other = update(fit, vcov="MDS", centeredVcov=False)
    j = specTest(other).statistic
    """
    name = capture_call(reconcile, locals()).argument("fit") or ""
    solution = refittable(fit, "reconcile")
    names, own_errors = solution.names, standard_errors(solution.vcov)
    has_effects = any(each.absorbed for each in equations_at(solution.estimate.point)[0])
    target = read_target(coefficients, errors, j, names, solution.theta, own_errors, has_effects)
    if "j" in target.parts and not fit.df and target.parts["j"].values.any():
        raise GmmError(
            "j was given, but this fit is just identified, so its J is zero. The other program "
            "had more instruments."
        )
    search = ConventionSearch(solution, target.parts)
    matches, tried = search.matches, search.tried
    nearest = matches[0] if matches else min(tried, key=lambda attempt: attempt.rank)
    name = name if name.isidentifier() and name not in _TAKEN else "fit"
    return Reconciliation(target, names, own_errors, tuple(matches), nearest, len(tried), name)
