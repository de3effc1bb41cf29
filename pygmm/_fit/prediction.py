"""The standard errors and intervals of predictions, as R's `predict.lm` gives them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, collecting_warnings, count, warn
from pygmm._fit.components import Components
from pygmm._fit.regression import Observed
from pygmm._linalg import factors_of
from pygmm._rargs import aligned, choice, flag, no_effect, number_vector, probability
from pygmm._typing import Array
from pygmm._vcov.uncertainty import critical_value

if TYPE_CHECKING:
    from pygmm._fit.base import Fit


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `predict` that ask for more than the predictions."""

    se_fit: bool
    interval: str
    level: float
    vcov: Any
    weights: Any

    @classmethod
    def read(cls, se_fit: Any, interval: Any, level: Any, vcov: Any, weights: Any) -> Self | None:
        """None if they ask for nothing."""
        interval = choice("interval", interval, ("none", "confidence", "prediction"))
        se_fit, level = flag("se_fit", se_fit), probability("level", level)
        is_plain = interval == "none" and not se_fit
        no_effect(["level"] * (interval == "none" and level != 0.95), "there is no interval")
        no_effect(["vcov"] * (is_plain and vcov is not None), "no errors are asked for")
        idle = weights is not None and interval != "prediction"
        no_effect(["weights"] * idle, "only interval='prediction' uses them")
        return None if is_plain else cls(se_fit, interval, level, vcov, weights)

    def answer(self, fit: "Fit", newdata: Any, predicted: Observed) -> Any:
        """A prediction with derivative d has variance d'Vd, and a new response σ² / w more."""
        if isinstance(predicted, pd.DataFrame):
            raise GmmError("Standard errors and intervals of predictions need a single response.")
        chosen, regression = fit._uncertainty(self.vcov), fit._from_formula("predictions")
        if self.interval == "prediction" and not regression.has_constant_variance:
            raise GmmError("A prediction interval needs normal errors, which this model lacks.")
        with collecting_warnings():  # the prediction itself has given them
            gradient = regression.gradient(fit._written_theta, newdata)
            leverage = regression.leverage(newdata, len(predicted))
        variances, scale = _variances(fit, gradient, chosen.matrix), _residual_scale(fit)
        if leverage is not None:
            if self.vcov is not None or not fit._problem.covariance.dependence.homoskedastic:
                raise GmmError(
                    "With absorb, predictions have only classical errors: the effects have no "
                    "robust covariance. For others, put the factors in the formula."
                )
            weights = fit._problem.model.row_weights
            variances += scale**2 * leverage / (weights.unit if weights else 1.0)
        variances[predicted.isna().to_numpy()] = np.nan
        errors, df = pd.Series(variances**0.5, predicted.index), chosen.df or fit._reference_df
        if self.interval == "prediction":
            with np.errstate(divide="ignore"):
                variances += scale**2 / self._row_weights(fit, newdata, predicted.index)
        result: Observed = predicted
        if self.interval != "none":
            values, margin = predicted.to_numpy(), critical_value(self.level, df) * variances**0.5
            limits = {"fit": values, "lwr": values - margin, "upr": values + margin}
            result = pd.DataFrame(limits, predicted.index)
        if not self.se_fit:
            return result
        return Components(fit=result, se_fit=errors, df=df or np.inf, residual_scale=scale)

    def _row_weights(self, fit: "Fit", newdata: Any, index: "pd.Index[Any]") -> Array | float:
        """As given; or else the fit's own for its own rows, and one for new rows."""
        if self.weights is not None:
            values = number_vector("weights", aligned("weights", self.weights, index))
            if len(values) not in (1, len(index)) or values.min() < 0:
                raise GmmError(
                    f"weights must give a weight for each of {count(len(index), 'row')}."
                )
            return values
        if (own := fit._problem.model.row_weights) is None:
            return 1.0
        if newdata is None:
            return own.given
        warn("The fit is weighted, and the new rows are taken to weigh 1. Pass their weights=.")
        return 1.0


def _variances(fit: "Fit", gradient: Array, vcov: Array) -> Array:
    """`gradient` is by the parameters as written, of which `eqConst` may have fixed some."""
    model, size = fit._problem.model, len(fit._theta)
    origin = model.underlying(np.zeros(size))[1]
    free = np.array([model.underlying(unit)[1] - origin for unit in np.eye(size)])
    outer, core = factors_of(vcov)  # V itself has lost digits if a variable lies far from zero
    rows = gradient @ free.T @ outer
    return np.asarray(np.vecdot(rows @ core, rows))


def _residual_scale(fit: "Fit") -> float:
    if not fit._from_formula("predictions").has_constant_variance:
        return float(np.sqrt(getattr(fit, "dispersion", 1.0)))
    weights = getattr(fit._problem.model.row_weights, "given", 1.0)
    return float(
        np.sqrt(np.sum(weights * fit.residuals.to_numpy() ** 2) / (fit.df_residual or np.nan))
    )
