"""Linear equations with common regressors and instruments: E[z ⊗ (y - B'x)] = 0."""

from dataclasses import dataclass

import numpy as np

from pygmm._covariance.scratch import scratch
from pygmm._errors import GmmError, count
from pygmm._linalg import (
    collinear_variables,
    column_lengths,
    safe_cholesky,
    triangular_factor,
    upper_inverse,
    vanished,
)
from pygmm._models.base import EPSILON, Equation, LinearForm, Model
from pygmm._models.weighted import about_mean
from pygmm._typing import Array, Indices, Names, Rows

# An exactly identified model needs no inverse of S, so it may have more moments than rows. At this
# many, a square matrix takes 512 MB, and factoring them takes half an hour.
_MOST_MOMENTS = 8000


@dataclass(frozen=True, eq=False)
class InstrumentedResiduals:
    """The rows z ⊗ u, made only when a slice of them is asked for."""

    instruments: Array
    residuals: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.residuals), self.instruments.shape[1] * self.residuals.shape[1]

    def __getitem__(self, rows: slice) -> Array:
        z, u = self.instruments[rows].T, self.residuals[rows].T
        block = scratch(z.shape[1], self.shape[1])
        np.multiply(z[:, None], u, out=block.T.reshape(len(z), *u.shape))
        return block


class LinearModel(Model):
    """Parameters are ordered by regressor and then by response; moments likewise by instrument.

    The matrices have a row per observation. With several responses, their names prefix those of
    the parameters and the moments.
    """

    has_exact_jacobian = True
    linear_form: LinearForm
    absorbed = 0

    def __init__(
        self,
        responses: Array,
        regressors: Array,
        instruments: Array,
        regressor_names: Names,
        instrument_names: Names,
        response_names: Names = ("",),
        instrument_terms: Names = (),
    ) -> None:
        self.responses, self.regressors, self.instruments = responses, regressors, instruments
        self.regressor_names, self.instrument_names = regressor_names, instrument_names
        self.response_names = response_names
        self.instrument_terms = instrument_terms or instrument_names
        self.n = len(responses)
        self.parameter_names = self._per_response(regressor_names)
        self.moment_names = self._per_response(instrument_names)
        self.linear_form = self._project()

    def residuals(self, theta: Array) -> Array:
        """n × the number of responses."""
        coefficients = theta.reshape(-1, self.responses.shape[1])
        fitted = (coefficients.T @ self.regressors.T).T  # column-major, like the data
        return np.subtract(self.responses, fitted, out=fitted)

    def rows(self, theta: Array) -> Rows:
        return InstrumentedResiduals(self.instruments, self.residuals(theta))

    def moments(self, theta: Array) -> Array:
        return self.rows(theta)[0 : self.n]

    def own_long_run(self, theta: Array) -> Array | None:
        """Ŝ = σ̂² Z′Z / n, with the residuals' variance about their mean, as in R."""
        if self.responses.shape[1] > 1:
            return None
        mixing = self.linear_form.mixing
        residuals = about_mean(self.residuals(theta), self.row_weights)[:, 0]
        return float(residuals @ residuals) / self.n * (mixing @ mixing.T)

    def error_variance(self, mean_square: Array, about_mean: Array) -> Array | float:
        """The σ² of `own_long_run`, from the residuals' mean square about zero and their mean."""
        return about_mean

    def rounding(self) -> Array:
        form = self.linear_form
        explained = column_lengths(form.target.reshape(-1, self.responses.shape[1]))
        sizes = column_lengths(form.mixing.T).reshape(-1, len(explained)) * explained
        return 16 * EPSILON * sizes.ravel()

    def redundant_regressors(self) -> str | None:
        return collinear_variables(triangular_factor(self.regressors), self.regressor_names)

    def linear_equations(self) -> tuple[Equation, ...]:
        width = len(self.response_names)
        return tuple(
            Equation(
                name if width > 1 else "",
                self.responses[:, j],
                self.regressors,
                self.instruments,
                self.regressor_names,
                self.instrument_names,
                self.instrument_terms,
                np.arange(j, len(self.parameter_names), width),
                np.arange(j, len(self.moment_names), width),
                self.absorbed,
            )
            for j, name in enumerate(self.response_names)
        )

    def take(self, rows: Indices) -> "LinearModel":
        """Any effects are estimated anew from these rows."""
        weights = self.row_weights and self.row_weights.take(rows)
        effects, roots = self.effects and self.effects.among(rows), weights.roots if weights else 1

        def on_rows(matrix: Array) -> Array:
            before = matrix.T.take(rows, axis=1).T
            if effects is None:
                return before
            after = effects(before / roots) * roots
            return np.asarray(after * ~vanished(before, after))

        taken = self.on(*map(on_rows, (self.responses, self.regressors, self.instruments)))
        taken.row_weights, taken.effects = weights, effects
        return taken

    def on(self, responses: Array, regressors: Array, instruments: Array) -> "LinearModel":
        """The same equations on other data."""
        names = self.regressor_names, self.instrument_names, self.response_names
        model = LinearModel(responses, regressors, instruments, *names, self.instrument_terms)
        model.row_weights, model.effects = self.row_weights, self.effects
        model.absorbed = round(self.absorbed * model.n / self.n)
        return model

    def _per_response(self, names: Names) -> Names:
        if len(self.response_names) == 1:
            return names
        return tuple(f"{response}_{name}" for name in names for response in self.response_names)

    def _project(self) -> LinearForm:
        x, k = self.regressors, len(self.regressor_names)
        if self.n < len(self.instrument_names):
            raise GmmError(
                f"There are more moments than rows: {len(self.instrument_names)} instruments but "
                f"only {count(self.n, 'row')}."
            )
        if (moments := len(self.moment_names)) > max(self.n, _MOST_MOMENTS):
            raise GmmError(
                f"There are more moments than rows: {len(self.response_names):,} responses make "
                f"{moments:,}, for {count(self.n, 'row')}. Their covariance would be singular, and "
                f"take {8e-6 * moments**2:,.0f} MB a copy. Fit the responses in smaller groups."
            )
        quick = self._by_cross_products()
        upper, projected = quick or self._by_decomposition()
        root_n = np.sqrt(self.n)
        mixing, design = upper.T / root_n, projected[:, :k] / root_n
        lengths = column_lengths(x) / root_n
        self.has_well_conditioned_instruments = quick is not None
        equations = self.responses.shape[1]
        if equations > 1:
            mixing, design = (np.kron(matrix, np.eye(equations)) for matrix in (mixing, design))
            lengths = np.repeat(lengths, equations)
        target = projected[:, k:].ravel() / root_n
        return LinearForm(mixing, design, target, np.zeros(len(mixing)), lengths)

    def _by_cross_products(self) -> tuple[Array, Array] | None:
        """R and Q'[X Y], where Z = QR; None if the instruments are too collinear for this way."""
        z = self.instruments
        upper = safe_cholesky(z)
        if upper is None:
            return None
        products = np.concatenate([z.T @ self.regressors, z.T @ self.responses], axis=1)
        return upper, upper_inverse(upper).T @ products

    def _by_decomposition(self) -> tuple[Array, Array]:
        z, x, q = self.instruments, self.regressors, len(self.instrument_names)
        # A regressor that is also an instrument need not be decomposed twice.
        places = {name: j for j, name in enumerate(self.instrument_names)}
        source = np.array([places.get(name, -1) for name in self.regressor_names], np.intp)
        own = [j for j, i in enumerate(source) if i < 0 or not np.array_equal(x[:, j], z[:, i])]
        source[own] = q + np.arange(len(own))
        factor = triangular_factor(z, x[:, own], self.responses)[:q]
        upper = factor[:, :q]
        if np.abs(upper).max() > 1e150:
            name = self.instrument_names[np.abs(upper).max(axis=0).argmax()]
            raise GmmError(f"The values of '{name}' are too large to be squared. Rescale it.")
        if cause := collinear_variables(upper, self.instrument_names):
            raise GmmError(f"The instruments are collinear: {cause}. Drop the redundant ones.")
        return upper, np.hstack([factor[:, source], factor[:, q + len(own) :]])
