"""S for a system whose errors have a constant covariance, given the instruments."""

from dataclasses import dataclass

from pygmm._covariance.uncorrelated import Iid


@dataclass(frozen=True)
class CondHom(Iid):
    """Only the model can tell errors from instruments, so it supplies the matrix."""

    def describe(self, bandwidth: float | None) -> str:
        return (
            "CondHom: the errors' covariance across equations is constant, no lags, "
            f"{'centred' if self.centered else 'uncentred'} residuals, no small-sample factor"
        )
