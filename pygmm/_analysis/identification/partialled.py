"""Anderson and Rubin's test under any covariance, with an equation's controls partialled out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from pygmm._analysis.identification.auxiliary import Errors
from pygmm._analysis.identification.reduced_form import ReducedForm, is_positive
from pygmm._analysis.identification.variance_ratio import directions
from pygmm._errors import GmmError
from pygmm._estimators import Estimate
from pygmm._estimators.equations import coefficient_slopes, equations_at
from pygmm._linalg import triangular_factor, upper_factor
from pygmm._typing import Array

# The search over other endogenous regressors scans this many directions for each of them.
_SCANNED = 24


@dataclass(frozen=True, eq=False)
class PartialledCriterion:
    """S(b) = (Πb)′ V(b)⁻¹ Πb, least over the coefficients of other endogenous regressors.

    The columns of Π (`coefficients`) are the coefficients on the excluded instruments of the fit's
    residual, the tested regressors and those others. So Πb belongs to the residual at other values,
    and its variance is V(b) = Σ_ij b_i b_j `variance[:, i, :, j]`, estimated under the null.
    `triangle` has the columns' cross-products as triangle′ triangle.
    """

    centre: Array
    coefficients: Array
    variance: Array
    triangle: Array

    @classmethod
    def of(cls, estimate: Estimate, centre: Array, gradients: Array, errors: Errors) -> Self:
        """For the coefficients with these values, and these gradients in the free parameters."""
        point = estimate.point
        (equation,), theta = equations_at(point)
        slopes = coefficient_slopes(point)
        x = equation.regressors @ slopes[equation.parameters]
        own, others = directions(gradients, x)
        form = ReducedForm.of(equation, slopes @ others)
        columns = [equation.residuals(theta), x @ own, equation.regressors @ form.endogenous.T]
        coefficients, residuals = form.split(np.column_stack(columns))
        held = errors.covariance.with_bandwidth(point.long_run.bandwidth)
        errors = replace(errors, covariance=held)
        variance = form.null_variance(coefficients, residuals, errors)
        variance = variance * form.null_correction(errors)
        variance = variance.reshape(form.size, -1, *coefficients.shape)
        if not is_positive(variance[:, 0, :, 0]):
            raise GmmError(
                "The covariance of the excluded instruments' coefficients is not positive "
                "definite, as happens with too few clusters, or with a dummy for one row."
            )
        triangle = triangular_factor(np.vstack([coefficients, residuals]))
        return cls(centre, coefficients, variance, triangle)

    def __call__(self, *values: float) -> float:
        tested = np.r_[1.0, self.centre - values]
        span = scipy.linalg.block_diag(tested[:, None], np.eye(len(self.triangle.T) - len(tested)))
        span = np.linalg.solve(upper_factor(self.triangle @ span).T, span.T).T
        coefficients = self.coefficients @ span
        variance = np.einsum("aibj,ik,jl->akbl", self.variance, span, span)

        def criterion(b: Array) -> tuple[float, Array]:
            """S and its gradient. S is the same for every multiple of b."""
            half = variance @ b
            weighted = np.linalg.solve(np.einsum("aib,i->ab", half, b), coefficients @ b)
            along = weighted @ coefficients
            return float(along @ b), 2 * (along - np.einsum("a,aib,b", weighted, half, weighted))

        size = span.shape[1]
        try:
            if size == 1:
                least = criterion(np.ones(1))[0]
            else:
                scan = np.random.default_rng(0).normal(size=(_SCANNED * (size - 1), size))
                scan /= np.linalg.norm(scan, axis=1, keepdims=True)
                liml = np.linalg.svd(coefficients)[2][-1]
                starts = liml, min(scan, key=lambda b: criterion(b)[0])
                least = min(scipy.optimize.minimize(criterion, b, jac=True).fun for b in starts)
        except np.linalg.LinAlgError:
            return np.nan
        return float(least) if least >= 0 else np.nan
