"""R's `ATEgel` and `marginal`."""

from typing import Any, cast

import numpy as np
import pandas as pd

from pygmm._arguments.call import capture_call
from pygmm._arguments.estimator import read_search
from pygmm._arguments.specification import Specification
from pygmm._arguments.subset import read_subset
from pygmm._covariance import Mds
from pygmm._errors import GmmError, count, listing, warn
from pygmm._families.gel.arguments import check_inner_method, multiplier_names, read_gel
from pygmm._families.gel.fit import z_table
from pygmm._families.gel.treatment.estimator import Balanced, Balancing
from pygmm._families.gel.treatment.fit import TreatmentFit
from pygmm._families.gel.treatment.model import LINKS, TreatmentModel
from pygmm._families.gel.treatment.printout import RMatrix, RoundedMatrix
from pygmm._fit.finish import finish
from pygmm._formula import Columns, Frame, Scope, model_frame
from pygmm._linalg import redundant_columns, triangular_factor
from pygmm._problem import Problem
from pygmm._rargs import choice, flag, no_effect, per_name, r_keywords
from pygmm._typing import Array, Mask

_ADVICE = (
    "Try optfct='gauss-newton', or rescale the outcome. If the groups' variables do not overlap, "
    "no weights can balance them: balance fewer."
)
_TARGETS = {"bal": None, "balSample": "sample", "ATT": "treated"}
_BALANCING = {
    "sample": "balancing based on the sample moments",
    "population": "balancing based on population moments",
}


@r_keywords
def ATEgel(
    g: str,
    balm: str,
    w: str | None = None,
    y: None = None,
    treat: None = None,
    tet0: Any = None,
    momType: str = "bal",
    popMom: Any = None,
    family: str = "linear",
    type: str = "EL",
    tol_lam: float = 1e-9,
    tol_obj: float = 1e-9,
    tol_mom: float = 1e-9,
    maxiterlam: int = 100,
    optfct: str = "optim",
    optlam: str = "nlminb",
    data: Any = None,
    Lambdacontrol: dict[str, Any] | None = None,
    model: bool = True,
    X: bool = False,
    Y: bool = False,
    *,
    subset: Any = None,
    method: str | None = None,
    lower: Any = None,
    upper: Any = None,
    control: dict[str, Any] | None = None,
    starts: Any = None,
    seed: int = 0,
) -> TreatmentFit:
    """Estimate average treatment effects, with the groups balanced by GEL's probabilities.

    Parameters
    ----------
    g : str
        ``"outcome ~ treatment"``. A treatment is a 0/1 variable; several can be added, or given
        as a factor whose first level is the control.
    balm : str
        The variables whose means are to be equal across groups, as in ``"~ age + I(age^2)"``.
    w : str
        Covariates to add to the regression of the outcome.
    y, treat
        Reserved in R for a function `g`, which is not implemented there or here.
    tet0 : list, dict or Series
        Starting values for the regression's coefficients and each treatment's probability.
    momType : {"bal", "balSample", "ATT"}
        The groups' means are only equal, or equal to the whole sample's, or to the treated's.
    popMom : list, dict or Series
        Known population means for the variables of `balm`, in place of those.
    family : {"linear", "logit", "probit"}
        The link of the regression.
    type, tol_lam, tol_obj, tol_mom, maxiterlam, optlam, Lambdacontrol, data, model, X, Y
        As for `gel`.
    optfct, method, lower, upper, control, starts, seed
        The optimiser, as for `gel`.
    subset : str or mask
        The rows to use, as for `gmm`.

    Returns
    -------
    Fit
        Its `summary`, `vcov` and `confint` take ``robToMiss=False`` for classical errors.

    Examples
    --------
    >>> from pygmm import ATEgel, coef, data
    >>> fit = ATEgel("I(re78 / 1000) ~ treat", "~ age + ed", data=data("nsw"), type="ET")
    >>> round(float(coef(fit)["treat"]), 3)
    0.818
    """
    call = capture_call(ATEgel, locals())
    if y is not None or treat is not None:
        raise GmmError("y and treat are for a function g, which R does not implement either.")
    flag("model", model), flag("X", X), flag("Y", Y)
    estimator, type = read_gel(type, maxiterlam, tol_lam=tol_lam, tol_obj=tol_obj, tol_mom=tol_mom)
    check_inner_method(type, optlam, Lambdacontrol)
    momType = choice("momType", momType, tuple(_TARGETS))
    family = choice("family", family, tuple(LINKS))
    if popMom is not None and momType != "bal":
        no_effect(["momType"], "popMom gives the means to balance to")
    targets = _TARGETS[momType] if popMom is None else "population"
    frame = _read_frame(Scope.of_caller(data), {"g": g, "balm": balm, "w": w}, subset)
    treatment = _read_model(frame, family, targets, popMom)
    names = treatment.parameter_names
    start = treatment.least_squares() if tet0 is None else per_name("tet0", tet0, names)
    settings = {"method": method, "lower": lower, "upper": upper, "control": control}
    search = read_search(Specification(treatment, start), optfct, starts, seed, **settings)
    problem = Problem(
        treatment, Mds(centered=False), Balancing(estimator.divergence, estimator.solver), search
    )
    fit = TreatmentFit(
        problem,
        cast(Balanced, problem.solve()),
        call,
        _description(momType, targets, type, family),
        type=type,
        family=family,
        _gel=estimator,
        _multiplier_names=multiplier_names(treatment, from_formula=True),
        _treatment=treatment,
        _targets=targets,
        _labels=frame.index,
    )
    if estimator.divergence.outer is not None:
        warn(f"With type='{type}' the standard errors are not robust to misspecification.")
    return finish(fit, _ADVICE)


def _description(momType: str, targets: str | None, type: str, family: str) -> str:
    balancing = _BALANCING.get(targets or "", "unrestricted balancing")
    link = "" if family == "linear" else f", Family: Binomial with {family} link"
    return f"{'ATT' if momType == 'ATT' else 'ATE'} with {balancing}\nMethod: {type}{link}"


def _read_frame(scope: Scope, formulas: dict[str, Any], subset: Any) -> Frame:
    if formulas["w"] is None:
        del formulas["w"]
    for label, text in formulas.items():
        if not isinstance(text, str):
            raise GmmError(f"{label} must be a formula in a string, not {text!r:.80}.")
    frame = model_frame(scope, formulas, subset=read_subset(subset))
    for label, design in frame.designs.items():
        if (label in frame.responses) != (label == "g"):
            side = "needs the outcome" if label == "g" else "must have nothing"
            raise GmmError(f"The formula in {label}, '{design.formula}', {side} left of the '~'.")
        if label in frame.offsets or not design.intercept or len(design.names) < 2:
            raise GmmError(
                f"The formula in {label}, '{design.formula}', must list some variable, keep its "
                "intercept, and have no offset."
            )
    return frame


def _read_model(frame: Frame, family: str, targets: str | None, popMom: Any) -> TreatmentModel:
    treatments, balanced = _variables(frame, "g"), _variables(frame, "balm")
    _require_indicators(treatments)
    regressors = Columns(frame.designs["g"].values, frame.designs["g"].names)
    if "w" in frame.designs:
        added = _variables(frame, "w")
        values = np.asfortranarray(np.hstack([regressors.values, added.values]))
        regressors = Columns(values, regressors.names + added.names)
    for which, columns in (("regressors", regressors), ("terms of balm", frame.designs["balm"])):
        if cause := redundant_columns(triangular_factor(columns.values), columns.names):
            raise GmmError(f"The {which} are collinear: {cause}. Drop the redundant ones.")
    return TreatmentModel(
        _outcome(frame, family),
        regressors,
        len(treatments.names),
        balanced,
        None if popMom is None else per_name("popMom", popMom, balanced.names),
        _reference_rows(targets, treatments),
        LINKS[family],
    )


def _variables(frame: Frame, label: str) -> Columns:
    design = frame.designs[label]
    return Columns(design.values[:, 1:], design.names[1:])


def _outcome(frame: Frame, family: str) -> Array:
    values, name = frame.responses["g"].values, frame.designs["g"].formula.partition(" ~ ")[0]
    if values.shape[1] != 1:
        raise GmmError(f"The outcome '{name}' must be one column, not {values.shape[1]}.")
    if family != "linear" and not 0 <= values.min() <= values.max() <= 1:
        raise GmmError(f"With family='{family}', the outcome '{name}' must lie between 0 and 1.")
    return values[:, 0]


def _require_indicators(treatments: Columns) -> None:
    values = treatments.values
    if others := [n for n, v in zip(treatments.names, values.T, strict=True) if (v != v * v).any()]:
        raise GmmError(
            f"A treatment must be 0 or 1, but {listing(others)} has other values. Use factor() "
            "for several treatments; covariates go in w."
        )
    if several := int((values.sum(axis=1) > 1).sum()):
        raise GmmError(
            f"The treatments {listing(treatments.names)} must exclude each other, but there is "
            f"more than one in {count(several, 'row')}. Make each combination a level of a factor."
        )


def _reference_rows(targets: str | None, treatments: Columns) -> Mask | None:
    if targets == "sample":
        return np.ones(len(treatments.values), dtype=bool)
    if targets != "treated":
        return None
    if len(treatments.names) > 1:
        raise GmmError(f"momType='ATT' is for one treatment, not {listing(treatments.names)}.")
    return treatments.values[:, 0].astype(bool)


def require_treatment_fit(value: object, function: str) -> TreatmentFit:
    if not isinstance(value, TreatmentFit):
        raise GmmError(f"{function}() takes a fit from ATEgel(), not a {type(value).__name__}.")
    return value


@r_keywords
def marginal(object: TreatmentFit, robToMiss: bool = True) -> pd.DataFrame:
    """The controls' mean outcome and each treatment's effect on it, with delta-method errors.

    For a linear fit these are the coefficients themselves. Any covariates in `w` are at zero, so
    centre them first.

    Examples
    --------
    >>> from pygmm import ATEgel, data, marginal
    >>> fit = ATEgel("I(re78 > 0) ~ treat", "~ age + ed", data=data("nsw"), family="logit")
    >>> marginal(fit)["Estimate"].round(3).to_dict()
    {'Control': 0.696, 'Treat1 versus Control': 0.079}
    """
    fit = require_treatment_fit(object, "marginal")
    vcov = fit._vcov_of_type(robToMiss=robToMiss).to_numpy()
    if fit.family == "linear":
        return RoundedMatrix(z_table(fit.params, vcov))
    effects, slopes = fit._treatment.treatment_effects(fit._theta)
    names = ["Control", *(f"Treat{j} versus Control" for j in range(1, len(effects)))]
    return RMatrix(z_table(pd.Series(effects, names), slopes @ vcov @ slopes.T))
