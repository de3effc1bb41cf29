"""A model's moments beside their derivatives by each parameter, row by row."""

from dataclasses import dataclass, replace

import numpy as np

from pygmm._covariance.rows import block_length
from pygmm._covariance.scratch import scratch
from pygmm._linalg import RANK_TOLERANCE
from pygmm._models.base import Model
from pygmm._models.linear import InstrumentedResiduals, LinearModel
from pygmm._typing import Array, Mask, Rows


@dataclass(frozen=True, eq=False)
class Stacked:
    """The `chosen` columns of the moments and then of their derivative by each parameter.

    With `increments`, the parts after the first are moments at moved points, differenced as read.
    """

    parts: list[Rows]
    increments: Array | None
    chosen: Mask

    @classmethod
    def of(cls, model: Model, theta: Array) -> "Stacked":
        chosen, form = np.ones((1 + theta.size, len(model.moment_names)), bool), model.linear_form
        if form is None:
            return cls([model.rows(theta), *model.derivatives(theta)], None, chosen)
        increments = form.increments(theta)
        return cls(
            [model.rows(at) for at in (theta, *theta + np.diag(increments))], increments, chosen
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parts[0].shape[0], int(self.chosen.sum())

    def __getitem__(self, rows: slice, /) -> Array:
        origin = self.parts[0][rows]
        block = scratch(len(origin), self.chosen.size)
        own, *derivatives = np.split(block, len(self.parts), axis=1)
        own[:] = origin
        for j, (derivative, part) in enumerate(zip(derivatives, self.parts[1:], strict=True)):
            derivative[:] = part[rows]
            if self.increments is not None:
                derivative -= origin
                derivative /= self.increments[j]
        return block if self.chosen.all() else block.T[self.chosen.ravel()].T

    def without_constants(self) -> "Stacked":
        """A constant derivative, as an intercept's may be, has no autoregression or bandwidth."""
        step = block_length(self)
        blocks = (self[start : start + step] for start in range(0, self.shape[0], step))
        ends = np.concatenate([[block.min(axis=0), block.max(axis=0)] for block in blocks])
        varying = np.ptp(ends, axis=0) > RANK_TOLERANCE * np.abs(ends).max(axis=0)
        varying[: self.chosen.shape[1]] = True
        return replace(self, chosen=varying.reshape(self.chosen.shape))


def with_derivatives(model: Model, theta: Array) -> Rows:
    """All the columns of `Stacked`. For one linear equation they are just [u, −x] ⊗ z."""
    if isinstance(model, LinearModel) and model.responses.shape[1] == 1:
        factors = np.vstack([model.residuals(theta).T, -model.regressors.T]).T
        return InstrumentedResiduals(factors, model.instruments)
    return Stacked.of(model, theta)
