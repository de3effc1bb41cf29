"""Mean excess returns as a linear function of betas: E[R] = γ + βλ.

The betas come from regressing each asset's return on the K factors (the first pass),

    R_t = a + β f_t + ε_t.

Cochrane (2005, section 12.2) stacks those regressions with the pricing equations, as N (K + 2)
moments. The regressions are exactly identified, so they can be solved out, which leaves N:

    g_t(γ, λ) = R_t − γ − β̂λ − ε̂_t s_t′λ,    where s_t = Σ̂_f⁻¹ (f_t − f̄).

The last term has mean zero. It is period t's share of the error in β̂λ, since β̂ − β is the mean
of ε_t s_t′, and so any covariance of these moments allows for the estimated betas.
"""

from functools import cached_property
from typing import Self

import numpy as np

from pygmm._errors import GmmError, count
from pygmm._formula import Columns
from pygmm._linalg import collinear_variables, column_lengths, left_inverse
from pygmm._models import LinearForm, Model
from pygmm._typing import Array, Indices

INTERCEPT = "(Intercept)"


class BetaPricing(Model):
    """A moment for each asset, whose mean is its pricing error."""

    has_exact_jacobian = True
    linear_form: LinearForm

    def __init__(self, returns: Columns, factors: Columns, intercept: bool) -> None:
        self.returns, self.factors, self.intercept = returns, factors, intercept
        self.n, assets = returns.values.shape
        self.moment_names = returns.names
        self.parameter_names = (INTERCEPT,) * intercept + factors.names
        self.mean_returns = returns.values.mean(axis=0)
        self.factor_means = factors.values.mean(axis=0)
        self.surprises = factors.values - self.factor_means
        self.scores = self.n * _regression_on(self.surprises, factors).T  # s_t
        deviations = returns.values - self.mean_returns
        self.betas = deviations.T @ self.scores / self.n
        self.errors = deviations - self.surprises @ self.betas.T
        design = np.column_stack([np.ones((assets, int(intercept))), self.betas])
        self.linear_form = LinearForm(
            np.eye(assets), design, self.mean_returns, np.zeros(assets), column_lengths(design)
        )

    def premia(self, theta: Array) -> Array:
        """λ."""
        return theta[self.intercept :]

    def moments(self, theta: Array) -> Array:
        beta_errors = self.errors * (self.scores @ self.premia(theta))[:, np.newaxis]
        rows: Array = self.returns.values - self.linear_form.design @ theta - beta_errors
        return rows

    def own_long_run(self, theta: Array) -> Array:
        """S = (1 + λ′Σ_f⁻¹λ) Σ + β Σ_f β′, if the errors are independent of the factors.

        Σ is the errors' covariance. The sandwich around this S is the covariance of Shanken (1992).
        """
        inflation = 1 + np.mean((self.scores @ self.premia(theta)) ** 2)
        systematic = self.betas @ self.factor_covariance @ self.betas.T
        matrix: Array = inflation * (self.errors.T @ self.errors) / self.n + systematic
        return matrix

    @cached_property
    def factor_covariance(self) -> Array:
        """Σ̂_f."""
        return np.asarray(self.surprises.T @ self.surprises / self.n)

    def redundant_regressors(self) -> str | None:
        cause = collinear_variables(self.linear_form.design, self.parameter_names)
        return cause and f"in the assets' betas, {cause}"

    def take(self, rows: Indices) -> Self:
        returns, factors = (Columns(c.values[rows], c.names) for c in (self.returns, self.factors))
        return type(self)(returns, factors, self.intercept)


class TwoPassPricing(BetaPricing):
    """For the second pass by least squares, with a covariance that survives pricing errors.

    That pass solves X̂′α = 0, where X̂ holds the betas and any constant. If the pricing errors α are
    not zero, the error in β̂ enters a second time, as the mean of s_t ε_t′α (Kan, Robotti and
    Shanken 2013). The rows carry that term along the columns of X̂, where it reaches the premia's
    covariance and leaves the test of the pricing errors as it was.
    """

    def moments(self, theta: Array) -> Array:
        return super().moments(theta) + self._mispricing

    @cached_property
    def _mispricing(self) -> Array:
        design = self.linear_form.design
        solution = left_inverse(design)
        assert solution is not None  # the rank condition has been checked
        alphas = self.mean_returns - design @ (solution @ self.mean_returns)
        shares = self.scores * (self.errors @ alphas)[:, np.newaxis]
        return np.asarray(shares @ solution[self.intercept :])


def _regression_on(surprises: Array, factors: Columns) -> Array:
    """(F′F)⁻¹F′ for the centred factors F."""
    periods, size = surprises.shape
    if periods <= size + 1:
        raise GmmError(
            f"Betas on {count(size, 'factor')} need more than {count(size + 1, 'period')}, but "
            f"there are {periods}. returns and factors must have a row for each period."
        )
    for name, column in zip(factors.names, factors.values.T, strict=True):
        if column.min() == column.max():
            raise GmmError(f"The factor '{name}' is constant, so no asset has a beta on it.")
    cause, solution = collinear_variables(surprises, factors.names), left_inverse(surprises)
    if cause or solution is None:
        raise GmmError(f"The factors are collinear: apart from their means, {cause}.")
    return solution
