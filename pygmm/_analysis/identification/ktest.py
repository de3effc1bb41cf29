"""R's `KTest`."""

from typing import Any

from pygmm._analysis.identification.kleibergen import k_and_s
from pygmm._analysis.identification.ktest_printout import KleibergenTests
from pygmm._diagnostics.clusters import warn_of_few_clusters
from pygmm._errors import GmmError
from pygmm._estimators import Point
from pygmm._fit.base import Fit
from pygmm._fit.results import ChiSquaredTest
from pygmm._fit.solution import refittable
from pygmm._models import Restricted
from pygmm._rargs import flag, no_effect, per_name, probability, r_keywords
from pygmm._rtext import format_number


@r_keywords
def KTest(
    obj: Fit, theta0: Any = None, alphaK: float = 0.04, alphaJ: float = 0.01, *, adjust: bool = True
) -> KleibergenTests:
    """Kleibergen's (2005) K, J and S tests, which keep their size under weak identification.

    Parameters
    ----------
    obj : Fit
        To test some coefficients only, a fit that fixes them with `eqConst` or `restrict`. The
        others must then be well identified.
    theta0 : list, dict or Series
        For a fit without constraints, the value of every coefficient under the null.
    alphaK, alphaJ : float
        The levels of the combined test, whose size is about their sum.
    adjust : bool
        Under ``vcov="HAC"``, R multiplies the covariance by n / (n - m), where m = q (k + 1) counts
        the moments and their derivatives, and so shrinks the statistics. False leaves that out.

    Returns
    -------
    object
        An object with the tests `K`, `J` and `S`, their table `test`, and `KJ`, which is True if
        the combined test does not reject.

    Examples
    --------
    >>> from pygmm import KTest, data, gmm
    >>> wage = data("wage")
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=wage, vcov="MDS", eqConst={"IQ": 0})
    >>> KTest(fit).test["df"].tolist()
    [1, 1, 2]
    """
    solution = refittable(obj, "KTest")
    alphaK, alphaJ = probability("alphaK", alphaK), probability("alphaJ", alphaJ)
    model, covariance = solution.estimate.point.model, solution.estimate.point.covariance
    shared = solution.units is not None and solution.units.max() + 1 < model.n
    if shared and not covariance.dependence.clusters:
        raise GmmError("KTest() on a panel needs a fit with vcov='cluster'.")
    theta = solution.estimate.theta
    while isinstance(model, Restricted):
        theta = model.parametrisation.expand(theta)
        model = model.base
    names, hypothesis, estimated = model.parameter_names, solution.constraints, obj.k
    if estimated < len(names):
        no_effect(["theta0"] * (theta0 is not None), "the fit's constraints are the hypothesis")
    elif theta0 is None:
        raise GmmError(
            "KTest() needs a hypothesis: every coefficient's value in theta0, or a fit that fixes "
            "some of them with eqConst."
        )
    else:
        theta, estimated = per_name("theta0", theta0, names), 0
        pairs = zip(names, theta, strict=True)
        hypothesis = tuple(f"{name}  =  {format_number(value, 15)}" for name, value in pairs)
    k, s = k_and_s(Point(model, covariance, theta), flag("adjust", adjust))
    warn_of_few_clusters(covariance, obj.q - estimated)
    return KleibergenTests(
        ChiSquaredTest("K", k, len(names) - estimated, "H0"),
        ChiSquaredTest("J", max(s - k, 0.0), obj.q - len(names)),
        ChiSquaredTest("S", s, obj.q - estimated),
        hypothesis,
        alphaK,
        alphaJ,
    )
