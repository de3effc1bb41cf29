"""White's (1980) covariance and its refinements, as R's package sandwich names them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pygmm._conditioning import (
    preconditioned,
)
from pygmm._errors import GmmError, GmmWarning, count, warn
from pygmm._estimators import Point
from pygmm._estimators.equations import equations_at
from pygmm._formula.effects import FixedEffects
from pygmm._linalg import congruent, safe_cholesky, triangular_factor, upper_factor, upper_inverse
from pygmm._rargs import choice, no_effect, number_vector
from pygmm._typing import Array
from pygmm._vcov.sandwich import Sandwich
from pygmm._weight import Weight

# Each squared residual is divided by (1 - hat) to this power of hat / mean(hat).
_POWERS: dict[str, Callable[[Array], Array | float]] = {
    "HC2": lambda relative: 1.0,  # MacKinnon and White (1985)
    "HC3": lambda relative: 2.0,
    "HC4": lambda relative: np.minimum(relative, 4),  # Cribari-Neto (2004)
    "HC4m": lambda relative: np.minimum(relative, 1) + np.minimum(relative, 1.5),
    "HC5": lambda relative: np.minimum(relative, max(4, 0.7 * relative.max())) / 2,
}
HC_TYPES = ("HC0", "HC1", *_POWERS)
TYPES = ("const", "HC", *HC_TYPES)
_ALONE = 1 - 1e-10


@dataclass(frozen=True, eq=False)
class Working:
    """The least-squares problem whose normal equations are a fit's first-order conditions.

    Its rows are scaled by `roots`. The `regressors` are in the basis of `Sandwich.as_moments`.
    """

    regressors: Array
    residuals: Array
    roots: Array | float = 1.0
    effects: FixedEffects | None = None

    @classmethod
    def of_second_stage(cls, point: Point, weight: Weight) -> "Working":
        """For one equation by 2SLS: the first stage's fitted values, and the true residuals."""
        point, weight = preconditioned(point, weight)
        (equation,), coefficients = equations_at(point)
        fitted = equation.instruments @ (-weight.root.T @ (weight.root @ point.jacobian))
        weights = point.model.row_weights
        roots = weights.roots[:, 0] if weights else 1.0
        return cls(fitted, equation.residuals(coefficients), roots, point.model.effects)

    @cached_property
    def hat(self) -> Array:
        """The diagonal of the hat matrix, with that of any absorbed effects."""
        if self.effects is None:
            return self.own_hat
        levels = {way: way.codes for way in self.effects.ways}
        return self.own_hat + self.effects.leverage(levels) * self.roots**2

    @cached_property
    def own_hat(self) -> Array:
        """That of the regressors alone."""
        upper = safe_cholesky(self.regressors)
        if upper is None:
            upper = triangular_factor(self.regressors)
        basis = self.regressors @ upper_inverse(upper)
        hat: Array = np.vecdot(basis, basis)
        return hat


class LoneRowsWarning(GmmWarning):
    """Some rows are fitted exactly. It concerns only the coefficients that they determine."""


def warn_of_lone_rows(asked: str, rows: Working | None) -> None:
    """A row that is fitted exactly has no residual to show its variance."""
    if rows is None:
        return
    sizes = np.abs(rows.residuals)
    if (sizes.min(axis=0) > 1e-5 * sizes.mean(axis=0)).any():  # spares the hat values
        return
    if alone := int((rows.own_hat > _ALONE).sum()):
        warn(
            f"{asked} cannot allow for {count(alone, 'row')} with a hat value of 1, as under a "
            "dummy for one row. The errors of the coefficients that only such rows determine are "
            "too small.",
            LoneRowsWarning,
        )


def inflation(type: str, hat: Array) -> Array:
    """The factor on each squared residual."""
    factors: Array = np.where(hat > _ALONE, 1.0, 1 - hat) ** -_POWERS[type](hat / hat.mean())
    return factors


def heteroskedastic_meat(
    sandwich: Sandwich, rows: Working | None, df: int, type: object, omega: Any
) -> Array:
    """The variance of the scores, for `Sandwich.vcov`. `df` is the residual degrees of freedom."""
    kind, scores = choice("type", type, TYPES), sandwich.as_moments().rows[:]
    n = len(scores)
    no_effect(["type"] * (omega is not None and kind != "HC3"), "omega takes its place")
    if df < 1:
        raise GmmError("This fit has no residual degrees of freedom to estimate a variance from.")
    if omega is None and kind != "const":
        warn_of_lone_rows(kind, rows)
    if omega is None and kind in ("HC", "HC0", "HC1"):
        return scores.T @ scores / (df if kind == "HC1" else n)
    if rows is None or (rows.residuals.ndim > 1 and (omega is not None or kind == "const")):
        wanted = f"type='{kind}'" if omega is None else "omega"
        raise GmmError(
            f"{wanted} needs one regression's residuals and hat values, which this fit does not "
            "have. Use type='HC0' or 'HC1'."
        )
    if omega is None and kind != "const":
        if not rows.effects and any(each.absorbed for each in equations_at(sandwich.point)[0]):
            raise GmmError(
                f"type='{kind}' needs the hat values of the absorbed effects, which are not "
                "computed. Use type='HC1', or put the effects in the formula."
            )
        return (scores.T * inflation(kind, rows.hat)) @ scores / n
    # R's working residuals carry the whole of a row's weight, and its regressors none.
    residuals = rows.residuals * rows.roots
    if callable(omega):
        omega = omega(residuals, rows.hat, df)
    variances = number_vector("omega", residuals @ residuals / df if omega is None else omega)
    if len(variances) not in (1, n) or variances.min() < 0:
        raise GmmError(f"omega must give a variance for each of the {count(n, 'row')}.")
    upper = upper_factor(rows.regressors * (np.sqrt(variances / n) / rows.roots)[:, np.newaxis])
    return congruent(upper.T, np.eye(len(upper)))
