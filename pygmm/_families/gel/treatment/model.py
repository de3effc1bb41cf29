"""The moments of a treatment effect in a sample whose groups are balanced by reweighting."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import scipy

from pygmm._conditioning import (
    Preconditioned,
    precondition,
)
from pygmm._formula import Columns
from pygmm._linalg import Axes, left_inverse, upper_inverse
from pygmm._models.base import Model
from pygmm._models.basis import Basis
from pygmm._typing import Array, Indices, Mask


class Link(NamedTuple):
    """The mean outcome as a function of the linear index, and its derivative."""

    mean: Callable[[Array], Array]
    slope: Callable[[Array], Array]


def _logistic(index: Array) -> Array:
    return scipy.special.expit(index)


def _logistic_density(index: Array) -> Array:
    return _logistic(index) * _logistic(-index)


def _normal(index: Array) -> Array:
    return scipy.special.ndtr(index)


def _normal_density(index: Array) -> Array:
    density: Array = np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
    return density


LINKS: Mapping[str, Link] = {
    "linear": Link(np.positive, np.ones_like),
    "logit": Link(_logistic, _logistic_density),
    "probit": Link(_normal, _normal_density),
}


class TreatmentModel(Model):
    """The parameters are the regression's coefficients, then each treatment's probability p.

    The moments say that the residual is orthogonal to the `regressors`; that each indicator less
    its p is orthogonal to a constant and to the `balanced` variables; and, if there are
    `targets`, that those variables have these means. The means of the `reference` rows can serve
    as targets. The regressors are a constant, the `treatments` indicators, and any covariates.
    """

    def __init__(
        self,
        outcome: Array,
        regressors: Columns,
        treatments: int,
        balanced: Columns,
        targets: Array | None,
        reference: Mask | None,
        link: Link,
    ) -> None:
        self.n = len(outcome)
        self.outcome, self.regressors, self.balanced = outcome, regressors, balanced
        if reference is not None:
            targets = balanced.values[reference].mean(axis=0)
        self.targets, self.reference, self.link = targets, reference, link
        self.indicators = regressors.values[:, 1 : treatments + 1]
        self.treatment_names = regressors.names[1 : treatments + 1]
        numbers = range(1, treatments + 1)
        self.parameter_names = (*regressors.names, *(f"TreatProb{j}" for j in numbers))
        self.moment_names = (
            *self.parameter_names,
            *(f"Treat{j}_{name}" for j in numbers for name in balanced.names),
            *(f"bal_{name}" for name in balanced.names if targets is not None),
        )

    def moments(self, theta: Array) -> Array:
        x, balanced, k = self.regressors.values.T, self.balanced.values.T, self._coefficients
        residuals = self.outcome - self.link.mean(theta[:k] @ x)
        surprises = (self.indicators - theta[k:]).T
        parts = [x * residuals, surprises, *(balanced * surprise for surprise in surprises)]
        if self.targets is not None:
            parts.append(balanced - self.targets[:, np.newaxis])
        return np.vstack(parts).T

    def take(self, rows: Indices) -> "TreatmentModel":
        """Targets that came from the sample are estimated afresh."""
        return TreatmentModel(
            self.outcome[rows],
            Columns(self.regressors.values[rows], self.regressors.names),
            len(self.treatment_names),
            Columns(self.balanced.values[rows], self.balanced.names),
            self.targets,
            None if self.reference is None else self.reference[rows],
            self.link,
        )

    def least_squares(self) -> Array | None:
        """R's starting values, whatever the link; None if the regressors are collinear."""
        inverse = left_inverse(self.regressors.values)
        if inverse is None:
            return None
        return np.concatenate([inverse @ self.outcome, self.indicators.mean(axis=0)])

    def influence_on_targets(self) -> Array | None:
        """Each row's part in the error of estimated targets, under the moments that have them."""
        if self.reference is None or self.targets is None:
            return None
        deviations = (self.balanced.values - self.targets) * self.reference[:, np.newaxis]
        influence = np.zeros((self.n, len(self.moment_names)))
        influence[:, -deviations.shape[1] :] = deviations / self.reference.sum()
        return influence

    def group_means(self, probabilities: Array) -> Array:
        """The balanced variables' weighted means: a column for the controls, then by treatment."""
        groups = np.column_stack([1 - self.indicators.sum(axis=1), self.indicators])
        weights = groups * probabilities[:, np.newaxis]
        means: Array = self.balanced.values.T @ weights / weights.sum(axis=0)
        return means

    def treatment_effects(self, theta: Array) -> tuple[Array, Array]:
        """The controls' mean outcome and each treatment's effect, and their derivative by theta.

        Any covariates are at zero.
        """
        groups = len(self.treatment_names) + 1
        design, contrasts = np.eye(groups, theta.size), np.eye(groups)
        design[:, 0], contrasts[1:, 0] = 1.0, -1.0
        index = design @ theta
        slopes = design * self.link.slope(index)[:, np.newaxis]
        return contrasts @ self.link.mean(index), contrasts @ slopes

    @property
    def _coefficients(self) -> int:
        return len(self.regressors.names)


@precondition.register
def _(model: TreatmentModel, theta: Array | None) -> Preconditioned | None:
    treatments, k, size = (
        len(model.treatment_names),
        model._coefficients,
        len(model.balanced.names),
    )
    with_constant = np.column_stack([np.ones(model.n), model.balanced.values])
    x_axes, b_axes = Axes.for_data(model.regressors.values), Axes.for_data(with_constant)
    if x_axes is None and b_axes is None:
        return None
    x, b = np.eye(k), b_axes.matrix if b_axes else np.eye(size + 1)
    if x_axes:  # the constant and the indicators stay as they are
        x[:, treatments + 1 :] = x_axes.matrix[:, treatments + 1 :]
    parameters = scipy.linalg.block_diag(x, np.eye(treatments))
    groups = treatments + (model.targets is not None)
    moments = scipy.linalg.block_diag(parameters, np.kron(np.eye(groups), b[1:, 1:]))
    constants = np.kron(np.eye(treatments, groups), b[:1, 1:])
    moments[k : k + treatments, k + treatments :] = constants
    better = TreatmentModel(
        model.outcome,
        Columns(model.regressors.values @ x, model.regressors.names),
        treatments,
        Columns(with_constant @ b[:, 1:], model.balanced.names),
        None if model.targets is None else np.r_[1, model.targets] @ b[:, 1:],
        model.reference,
        model.link,
    )
    return Preconditioned.of(
        better, Basis(*(Axes(m, upper_inverse(m)) for m in (moments, parameters)))
    )
