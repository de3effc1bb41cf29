"""R's `tsls`, and `liml`."""

from dataclasses import replace
from typing import Any

from pygmm._arguments.absorb import warn_of_uncounted_effects
from pygmm._arguments.call import capture_call
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.restriction import restricted
from pygmm._arguments.rows import RowOptions
from pygmm._arguments.specification import Specification, read_specification
from pygmm._errors import GmmError, count, listing
from pygmm._estimators import Estimate
from pygmm._families.iv.fit import TslsFit
from pygmm._families.iv.k_class import KClass, KClassEstimate
from pygmm._families.iv.liml_fit import LimlFit
from pygmm._families.iv.model import ClassicalModel
from pygmm._fit.finish import finish
from pygmm._models import LinearModel
from pygmm._problem import OneStep, Problem
from pygmm._rargs import positive_number, r_keywords
from pygmm._rtext import format_number


@r_keywords
def tsls(
    g: str,
    x: Any = None,
    data: Any = None,
    *,
    restrict: Any = None,
    cluster: Any = None,
    weights: Any = None,
    absorb: Any = None,
    subset: Any = None,
    index: Any = None,
    consecutive: bool = False,
) -> TslsFit:
    """Estimate one linear equation by two-stage least squares.

    The standard errors are classical. For others, give `summary` or `confint` a
    ``vcov(fit, type, hacProp)``, where `type` is "Classical", "HC0", "HC1" or "HAC" and `hacProp`
    is a dict of `kernHAC`'s arguments.

    As in R, the summary's first-stage F tests all the instruments, the exogenous regressors among
    them, so it does not measure their weakness. `first_stage` gives the F that does.

    Parameters
    ----------
    g : str
        An R formula such as ``"y ~ x1 + x2"``.
    x : matrix or str
        The instruments, exogenous regressors included: a matrix, or a formula ``"~ z1 + x2"``.
        Any that the others make up are dropped with a warning.
    data : DataFrame or dict
        Where the formulas' variables are sought before the caller's own.
    restrict : str, list of str or callable
        Restrictions on the coefficients, as for `gmm`.
    cluster : str, array, or two of these
        Clusters for the standard errors, which then have no small-sample factor. The J test
        becomes Hansen's, of the two-step fit with the same clusters.
    weights : str or vector
        Observation weights, as for `lm`.
    absorb : str, array, or several of these
        Factors whose fixed effects are swept out of a formula's variables, as for `lm`.
    subset, index, consecutive
        As for `gmm`. With an index, `vcov(fit, "HAC")` and `NeweyWest` follow time.

    Returns
    -------
    Fit

    Examples
    --------
    >>> from pygmm import data, summary, tsls, vcov
    >>> fit = tsls("LW ~ S + IQ", "~ S + MED + KWW", data("wage"))
    >>> summary(fit, vcov(fit, "HC1")).met
    'Two Stage Least Squares(Meat type = HCCM: HC1)'
    """
    call = capture_call(tsls, locals())
    rows = RowOptions(absorb=absorb, subset=subset, index=index, consecutive=consecutive)
    spec, problem = _read("tsls", g, x, data, cluster, weights, rows)
    problem, restrictions = restricted(problem, restrict)
    fit = TslsFit(
        problem,
        _solved(problem),
        call,
        "Two Stage Least Squares",
        _regression=spec.regression,
        _constraints=restrictions,
    )
    return finish(fit, "Try writing the restriction in another way.")


@r_keywords
def liml(
    g: str,
    x: Any = None,
    data: Any = None,
    *,
    fuller: float = 0,
    kappa: float | None = None,
    cluster: Any = None,
    weights: Any = None,
    absorb: Any = None,
    subset: Any = None,
    index: Any = None,
    consecutive: bool = False,
) -> LimlFit:
    """Estimate one linear equation by limited-information maximum likelihood, or its k-class.

    With weak or many instruments LIML is less biased than 2SLS, but has wider tails. The standard
    errors are classical, and `vcov` gives others under the names that it takes for `tsls`.

    Parameters
    ----------
    g, x, data, cluster, weights, absorb, subset, index, consecutive
        As for `tsls`.
    fuller : float
        Fuller's (1977) constant, which tames those tails: 1 gives the least bias, and 4 the least
        mean squared error.
    kappa : float, optional
        A fixed member of the k-class instead: 0 is least squares, and 1 is 2SLS.

    Returns
    -------
    Fit
        With the value used in `kappa`.

    Examples
    --------
    >>> from pygmm import data, liml
    >>> fit = liml("LW ~ S + IQ", "~ S + MED + KWW + AGE", data("wage"), fuller=1)
    >>> fit.kappa > 1, fit.df
    (True, 2)
    """
    call = capture_call(liml, locals())
    fuller = positive_number("fuller", fuller, or_zero=True)
    if kappa is not None:
        kappa = positive_number("kappa", kappa, or_zero=True)
        if fuller:
            raise GmmError(
                "fuller adjusts LIML's kappa, so it cannot be combined with a given one."
            )
    rows = RowOptions(absorb=absorb, subset=subset, index=index, consecutive=consecutive)
    # The scores' mean is not zero here, and as in Stata and linearmodels it is left in.
    spec, problem = _read("liml", g, x, data, cluster, weights, rows, centered=False)
    problem = replace(problem, estimator=KClass(fuller=fuller, kappa=kappa))
    estimate = _solved(problem)
    assert isinstance(estimate, KClassEstimate)
    name = "k-class" if kappa is not None else f"Fuller({fuller:g})" if fuller else "LIML"
    fit = LimlFit(
        problem,
        estimate,
        call,
        f"{name}, kappa = {format_number(estimate.kappa)}",
        _regression=spec.regression,
    )
    return finish(fit, "Try fuller=1.")


def _read(
    function: str,
    g: object,
    x: Any,
    data: Any,
    cluster: Any,
    weights: Any,
    rows: RowOptions,
    centered: bool = True,
) -> tuple[Specification, Problem]:
    """The equation, and the problem of estimating it by 2SLS."""
    if not isinstance(g, str):
        raise GmmError(f"{function}() takes a formula such as 'y ~ x' as g, not {g!r:.80}.")
    spec = read_specification(g, x, None, data, cluster=cluster, weights=weights, rows=rows)
    model = spec.model
    assert isinstance(model, LinearModel)
    if len(model.response_names) > 1:
        raise GmmError(
            f"{function}() takes one response, not {listing(model.response_names)}. Use gmm() or "
            "threeSLS() for several."
        )
    kind = "cluster" if spec.clusters else "iid"
    if kind == "iid" and not model.is_just_identified:
        warn_of_uncounted_effects(model, "The J test does", "Cluster by the absorbed factor.")
    covariance = read_covariance(kind, centered=centered, clusters=spec.clusters)
    return spec, Problem(ClassicalModel.of(model, model.n), covariance, OneStep())


def _solved(problem: Problem) -> Estimate:
    free = problem.reduced().model
    absorbed = free.effects.rank if free.effects else 0
    if free.n <= (size := len(free.parameter_names) + absorbed):
        raise GmmError(
            f"{count(size, 'coefficient')} use up all {count(free.n, 'row')}, "
            "which leaves none to estimate the errors' variance."
        )
    return problem.solve()
