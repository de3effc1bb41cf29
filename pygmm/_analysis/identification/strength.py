"""How strongly an equation's instruments explain its endogenous regressors."""

from functools import cached_property

import numpy as np

from pygmm._analysis.identification.auxiliary import Errors
from pygmm._analysis.identification.critical_values import BIASES, critical_values
from pygmm._analysis.identification.reduced_form import ReducedForm, is_positive, wald
from pygmm._linalg import RANK_TOLERANCE, column_lengths, triangular_factor, upper_inverse
from pygmm._typing import Array
from pygmm._vcov.uncertainty import standard_errors


class Strength:
    """An array has an entry per endogenous regressor. What does not exist is NaN.

    Robust statistics use `errors`, and White's covariance if those are classical.
    """

    def __init__(self, form: ReducedForm, errors: Errors) -> None:
        self.form, self.errors = form, errors
        self._explained, self._residuals = form.split(form.equation.regressors @ form.endogenous.T)
        self._per_instrument = 1 / form.size if form.size else np.nan
        # How many conditions it takes for the first stage to lose one rank.
        self.rank_df = max(form.size - len(form.endogenous) + 1, 0)

    @property
    def classical(self) -> Array:
        return self._ratios(np.eye(len(self.form.endogenous))) * self._per_instrument

    @property
    def partial(self) -> Array:
        ratios = self._ratios(np.eye(len(self.form.endogenous)))
        return ratios / (self.form.df_residual + ratios)

    @property
    def robust(self) -> Array:
        walds = map(wald, self._explained.T, self._variances)
        return np.array([each * self._per_instrument for each in walds])

    @property
    def effective(self) -> float:
        """Montiel Olea and Pflueger (2013), which exists for one endogenous regressor."""
        if len(self._variances) > 1 or not (total := np.trace(self._variances[0])) > 0:
            return np.nan
        return float((self._explained**2).sum() / total / self._correction)

    def critical_values(self, residual: Array) -> Array:
        """Those of `effective`, for each of `BIASES`. `residual` is the equation's, at any θ."""
        both = np.hstack([self.form.split(residual[:, np.newaxis])[1], self._residuals])
        lengths = column_lengths(both)
        if np.isnan(self.effective) or not lengths.all():
            return np.full(len(BIASES), np.nan)
        variance = self.form.variance(both / lengths, self.errors).reshape(self.form.size, 2, -1, 2)
        if not is_positive(np.einsum("aiaj->ij", variance)):
            return np.full(len(BIASES), np.nan)
        return critical_values(variance)

    def coefficients(self) -> tuple[Array, Array]:
        """The first stages' coefficients and errors, with a row for each instrument."""
        form, inverse = self.form, upper_inverse(self.form.upper)
        x = form.equation.regressors @ form.endogenous.T
        estimates = inverse @ form.coordinates(x)[0]
        if self.errors.is_classical:
            deviations = column_lengths(self._residuals) / np.sqrt(form.df_residual)
            return estimates, np.outer(column_lengths(inverse.T), deviations)
        parts = (form.variance_along(inverse.T, v[:, None], self.errors) for v in self._residuals.T)
        return estimates, np.array([standard_errors(self._correction * v) for v in parts]).T

    @property
    def shea(self) -> Array:
        """Shea's (1997) partial R²."""
        if self._canonical is None:
            return np.full(len(self.form.endogenous), np.nan)
        _, correlations, directions = self._canonical
        shares: Array = (directions**2).sum(axis=1) / ((directions / correlations) ** 2).sum(axis=1)
        return shares

    def conditional(self, robust: bool) -> Array:
        """Sanderson and Windmeijer (2016): the F of each one's 2SLS residual on the others."""
        if self._canonical is None:
            return np.full(len(self.form.endogenous), np.nan)
        # Column j of the fitted values' inverse Gram matrix is that residual, up to its scale.
        root = self._canonical[2] / self._canonical[1]
        residuals = root @ root.T
        if not robust:
            return self._ratios(residuals) / self.rank_df
        walds = [wald(self._explained @ one, self._variance(one)) for one in residuals.T]
        return np.array([each / self._correction / self.rank_df for each in walds])

    @property
    def cragg_donald(self) -> float:
        """Cragg and Donald (1993): the F of the worst explained combination."""
        if self._canonical is None:
            return 0.0 * self._per_instrument
        return float(self._ratios(self._canonical[2][:, -1:])[0] * self._per_instrument)

    @property
    def kleibergen_paap(self) -> float:
        """Kleibergen and Paap's (2006) Wald statistic, scaled as Cragg and Donald's."""
        return self._rank_statistic(score=False) / self._correction * self._per_instrument

    @property
    def rank_score(self) -> float:
        """Their LM statistic."""
        return self._rank_statistic(score=True)

    def _rank_statistic(self, score: bool) -> float:
        """Is the worst explained combination unrelated to the instruments that the rest leave?"""
        if self._canonical is None:
            return np.nan
        axes, _, directions = self._canonical
        spare, weakest = axes[:, -self.rank_df :], directions[:, -1:]
        coefficients, errors = self._explained @ weakest, self._residuals @ weakest
        if score:
            variance = self.form.null_variance(coefficients, errors, self.errors)
        else:
            variance = self.form.variance(errors, self.errors)
        return wald(spare.T @ coefficients[:, 0], spare.T @ variance @ spare)

    @cached_property
    def _canonical(self) -> tuple[Array, Array, Array] | None:
        """The canonical correlations, between the instruments' axes and the regressors' directions.

        They need no inverse of the errors' covariance, which is singular when endogenous regressors
        add up to an instrument. None if only other equations identify this one.
        """
        if not self.rank_df:
            return None
        stacked = np.vstack([self._explained, triangular_factor(self._residuals)])
        basis, upper = np.linalg.qr(stacked)
        axes, correlations, directions = np.linalg.svd(basis[: self.form.size])
        if correlations[-1] < RANK_TOLERANCE:
            return None
        return axes, correlations, upper_inverse(upper) @ directions.T

    def _ratios(self, combinations: Array) -> Array:
        """Each one's classical Wald statistic."""
        explained, left = (
            column_lengths(m @ combinations) for m in (self._explained, self._residuals)
        )
        return (explained / left) ** 2 * self.form.df_residual

    @cached_property
    def _variances(self) -> list[Array]:
        return [self._variance(one) for one in np.eye(len(self.form.endogenous))]

    def _variance(self, combination: Array) -> Array:
        return self.form.variance(self._residuals @ combination[:, np.newaxis], self.errors)

    @property
    def _correction(self) -> float:
        return self.form.correction(self.errors)
