"""S for moments without serial correlation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pygmm._covariance.base import Covariance, LongRun, Moments, describe_scaling, require_finite
from pygmm._covariance.dependence import Dependence
from pygmm._covariance.rows import centered, gram, sum_blocks
from pygmm._typing import Array, Indices, Rows


@dataclass(frozen=True)
class Mds(Covariance):
    """Ŝ = Σ g_t g_t' / n, for a martingale difference sequence (White 1980)."""

    centered: bool = True
    dependence = Dependence()

    @np.errstate(all="ignore")
    def estimate(self, moments: Moments) -> LongRun:
        matrix = _covariance(moments.rows) if self.centered else _mean_product(moments.rows)
        return LongRun(require_finite((matrix + matrix.T) / 2, moments.names))

    def resampled(self, rows: Indices) -> Self:
        return self

    def describe(self, bandwidth: float | None) -> str:
        return f"MDS: robust to heteroskedasticity, no lags, {describe_scaling(self.centered)}"


@dataclass(frozen=True)
class Iid(Mds):
    """Ŝ = σ̂² Z′Z / n, which one equation supplies as `own_long_run`; otherwise as `Mds`."""

    dependence = Dependence(homoskedastic=True)

    def describe(self, bandwidth: float | None) -> str:
        return f"iid: independent observations, no lags, {describe_scaling(self.centered)}"


@dataclass(frozen=True)
class CondHom(Iid):
    """Ŝ has the blocks Σ_ij Z_i'Z_j / n, where Σ is the covariance of a system's errors.

    Only the model can tell errors from instruments, so it supplies the matrix.
    """

    name = "CondHom"

    def describe(self, bandwidth: float | None) -> str:
        return (
            "CondHom: the errors' covariance across equations is constant, no lags, "
            f"{'centred' if self.centered else 'uncentred'} residuals, no small-sample factor"
        )


def _mean_product(rows: Rows) -> Array:
    return sum_blocks(rows, gram) / rows.shape[0]


def _covariance(rows: Rows) -> Array:
    """In one pass, unless a mean is so large that subtracting its square would cost digits."""
    averages = sum_blocks(rows, _products_and_sums) / rows.shape[0]
    products, mean = averages[:-1], averages[-1]
    if (mean * mean <= 0.9 * products.diagonal()).all():
        products -= mean[:, None] * mean
        return products
    return _mean_product(centered(rows))


def _products_and_sums(block: Array) -> Array:
    return np.concatenate([gram(block), block.sum(axis=0, keepdims=True)])
