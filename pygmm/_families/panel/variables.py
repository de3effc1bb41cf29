"""The matrices of a panel's equation, on their way through a transformation."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pygmm._errors import GmmError
from pygmm._estimators import gmm
from pygmm._formula import Columns
from pygmm._linalg import (
    aliased,
    redundant_columns,
    vanished,
)
from pygmm._models import LinearModel
from pygmm._models.weighted import RowWeights
from pygmm._problem.identification import require_identified
from pygmm._typing import Array, Mask, Names


@dataclass(frozen=True, eq=False)
class Variables:
    """Without `instruments`, the regressors are their own. Only `model` applies the `weights`."""

    response: Array
    regressors: Columns
    instruments: Columns | None = None
    weights: RowWeights | None = None

    def through(
        self, transform: Callable[[Array], Array], select: Callable[[Columns, Columns], Columns]
    ) -> "Variables":
        """`select` sees a set of columns before and after, and returns what is to be kept."""
        x, z = (
            old and select(old, Columns(transform(old.values), old.names))
            for old in (self.regressors, self.instruments)
        )
        assert x is not None
        return Variables(transform(self.response), x, z)

    def among(self, kept: Mask) -> "Variables":
        part = self.through(lambda matrix: matrix[kept], lambda _, after: after)
        return replace(part, weights=self.weights and self.weights.take(np.flatnonzero(kept)))

    def scaled(self, matrix: Array) -> Array:
        return self.weights.scaled(matrix) if self.weights else matrix

    def model(self, terms: Names = ()) -> LinearModel:
        x, z = self.regressors, self.instruments or self.regressors
        y, x_values = self.scaled(self.response), self.scaled(x.values)
        z_values = x_values if z is x else self.scaled(z.values)
        try:
            model = LinearModel(y, x_values, z_values, x.names, z.names, ("",), terms)
        except GmmError:
            if cause := redundant_columns(x_values, x.names):
                raise GmmError(f"The regressors are collinear in this model: {cause}.") from None
            raise
        model.row_weights = self.weights
        return model

    def residuals(self) -> Array:
        """Those of least squares, or with instruments of 2SLS."""
        if not self.regressors.names:
            return self.response[:, 0]
        model = self.model()
        require_identified(model)
        theta = gmm.closed_form(model.linear_form, model.first_weight())
        return model.residuals(theta)[:, 0]


def independent(before: Columns, after: Columns) -> Columns:
    """The transformed columns, less those that vanished or add nothing to the ones before."""
    return after.without(aliased(after.values * ~vanished(before.values, after.values)))
