"""A covariance written as the architecture page says, which only passes each call on."""

from dataclasses import dataclass, replace

from pygmm._covariance import Covariance
from pygmm._fit.finish import finish


@dataclass(frozen=True)
class Delegating(Covariance):
    other: Covariance

    @property
    def centered(self):
        return self.other.centered

    @property
    def dependence(self):
        return self.other.dependence

    def estimate(self, moments):
        return self.other.estimate(moments)

    def resampled(self, rows):
        return Delegating(self.other.resampled(rows))

    def with_centring(self, centered):
        return Delegating(self.other.with_centring(centered))

    def describe(self, bandwidth):
        return self.other.describe(bandwidth)


def delegated(fit):
    """The same fit, made again with its covariance behind a class that nothing knows."""
    problem = replace(fit._problem, covariance=Delegating(fit._problem.covariance))
    return finish(replace(fit, _problem=problem, _estimate=problem.solve()))
