"""R's `glm`."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._arguments.constraints import noted
from pygmm._arguments.rows import RowOptions
from pygmm._arguments.specification import Specification
from pygmm._errors import GmmError, warn
from pygmm._families.extremum.arguments import Steering, read_curvature, read_problem
from pygmm._families.extremum.glm.families import BINOMIAL, is_whole, read_family
from pygmm._families.extremum.glm.fit import GlmFit
from pygmm._families.extremum.glm.model import Glm
from pygmm._families.extremum.glm.regression import GlmRegression, read_model
from pygmm._families.extremum.glm.scoring import EPSILON, MAXIT, FisherScoring, first_iterate
from pygmm._fit.finish import finish
from pygmm._formula import Scope
from pygmm._rargs import no_effect, positive_number, r_keywords, whole_number

_ADVICE = "Try other starting values in start, a larger maxit, or another link."


@r_keywords
def glm(
    formula: str,
    family: str = "gaussian",
    data: Any = None,
    weights: Any = None,
    *,
    link: str | None = None,
    offset: str | None = None,
    subset: Any = None,
    start: Any = None,
    vcov: str | None = None,
    bread: str = "expected",
    cluster: Any = None,
    kernel: str = "Quadratic Spectral",
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 1,
    restrict: Any = None,
    epsilon: float = EPSILON,
    maxit: int = MAXIT,
    control: dict[str, Any] | None = None,
) -> GlmFit:
    """Estimate a generalised linear model, in which g(E[y | x]) = x'theta for a link g.

    If some regressors separate the outcomes, or predict counts of zero, there is no estimate, and
    the error names them.

    Parameters
    ----------
    formula : str
        An R formula. A binomial response is 0 or 1, boolean, a factor whose second level is a
        success, a share of the trials in `weights`, or ``cbind(successes, failures)``.
    family : str
        "gaussian", "binomial", "poisson", "Gamma", "inverse.gaussian", "quasibinomial" or
        "quasipoisson"; or R's call, such as ``'binomial(link = "probit")'`` or
        ``'quasi(link = "log", variance = "mu^2")'``.
    data : DataFrame or dict
        Where the formula's variables are sought before the caller's own.
    weights : str or vector
        As in R, a row's variance is inversely proportional to its weight. For sampling weights
        pass ``vcov="sandwich"`` too.
    link : str, optional
        "logit", "probit", "cloglog", "cauchit", "log", "identity", "sqrt", "inverse" or "1/mu^2".
        By default the family's canonical link.
    offset : str, optional
        A column's name or an R expression, added to the formula as ``offset(...)``.
    start : list, dict or Series, optional
        Starting values. By default Fisher scoring starts from the response.
    vcov, bread
        As for `probit`, but weights do not change the default.
    subset, cluster, kernel, bw, prewhite, restrict
        As for `gmm`.
    epsilon, maxit
        As in R, the search ends when the deviance changes by less than this share of itself, or
        after so many steps. They may be given in the dict `control` instead.

    Returns
    -------
    Fit
        With `deviance`, `null_deviance`, `dispersion`, `loglik`, `aic` and `bic`. As in R,
        `predict` gives the linear predictor and `residuals` the deviance residuals, unless their
        `type` is "response".

    Examples
    --------
    >>> from pygmm import data, glm
    >>> fit = glm("participation ~ age + education", "binomial", data("PSID1976"))
    >>> round(float(fit.params["education"]), 3), round(fit.deviance)
    (0.168, 1000)
    """
    call = capture_call(glm, locals())
    chosen = read_family(family, link)
    errors, estimator = read_curvature(vcov, bread, cluster)
    if errors == "opg" and chosen._has_dispersion:
        raise GmmError(f"vcov='opg' needs a known dispersion, unlike the {chosen.family} family's.")
    epsilon, maxit = _read_control(control, epsilon=epsilon, maxit=maxit)
    frame, by_row = RowOptions(subset=subset).frame(
        Scope.of_caller(data),
        {"formula": _with_offset(formula, offset, Scope.of_caller(data))},
        {},
        cluster,
        weights,
        factor_responses=chosen.varfun == BINOMIAL,
    )
    model, regression, clusters = read_model(frame, chosen, by_row, restrict is not None)
    if not estimator.robust:
        _warn_of_fractions(model, regression)
    trials = regression.trials[model.row_weights.counted if model.row_weights else ...]
    initial = (
        first_iterate(model, chosen._first_means(model.response.y, trials))
        if start is None
        else regression.read_start(start)
    )
    spec = Specification(model, initial, regression, clusters, None, data, frame.index)
    hac = {"kernel": kernel, "bw": bw, "prewhite": prewhite}
    # The fit keeps this problem, so that refits for tests go all the way to the maximum.
    problem, constraints = read_problem(spec, estimator, errors, hac, Steering(restrict=restrict))
    if restrict is None:
        steps = maxit - (start is None)
        estimator = FisherScoring(
            **asdict(estimator), epsilon=epsilon, maxit=steps, is_chosen=maxit != MAXIT
        )
    else:
        idle = ["epsilon"] * (epsilon != EPSILON) + ["maxit"] * (maxit != MAXIT)
        no_effect(idle, "a restricted model is estimated by Newton-Raphson")
    estimate = replace(problem, estimator=estimator).solve()
    path = estimate.minima[0].path
    fit = GlmFit(
        problem,
        estimate,
        call,
        noted(f"GLM, {chosen.family} family with {chosen.link} link", constraints),
        iter=0 if path is None else len(path) - (start is not None),
        _regression=regression,
        _constraints=constraints,
        _incomplete=frame.incomplete,
        _is_usual=errors == "expected" and restrict is None,
    )
    return finish(fit, _ADVICE)


def _read_control(control: object, **given: Any) -> tuple[float, int]:
    if control is not None and not isinstance(control, Mapping):
        raise GmmError(f"control must be a dict, such as {{'maxit': 100}}, not {control!r:.80}.")
    settings, defaults = dict(control or {}), {"epsilon": EPSILON, "maxit": MAXIT}
    for name, default in defaults.items():
        if name in settings and given[name] != default:
            raise GmmError(f"{name} is given twice, once in control.")
    idle = [f"control['{name}']" for name in settings if name not in defaults and settings[name]]
    no_effect(idle, "glm() takes epsilon and maxit")
    given |= settings
    return positive_number("epsilon", given["epsilon"]), whole_number("maxit", given["maxit"], 1)


def _with_offset(formula: str, offset: object, scope: Scope) -> str:
    """As a term, it is computed for new data too."""
    if offset is None or not isinstance(formula, str):
        return formula
    if not isinstance(offset, str):
        raise GmmError(
            "offset must be a column's name or an R expression such as 'log(exposure)', so that "
            "it can be computed for new data. It may name a variable of yours."
        )
    return f"{formula} + offset({f'`{offset}`' if scope.in_data(offset) else offset})"


def _warn_of_fractions(model: Glm, regression: GlmRegression) -> None:
    name, y = regression.family.family, model.response.y
    trials = regression.trials[model.row_weights.counted if model.row_weights else ...]
    if model.has_dispersion or is_whole(y * trials if name == "binomial" else y).all():
        return
    counted = "successes" if name == "binomial" else "counts"
    warn(
        f"The {counted} in '{regression.response_name}' are not whole numbers, so the likelihood "
        f"and its standard errors do not apply. Use vcov='sandwich', or family='quasi{name}'."
    )
