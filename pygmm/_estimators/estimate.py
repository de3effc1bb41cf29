"""An estimate: the last step's θ and weight, and which formulas for its covariance and J apply."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

from pygmm._estimators import gmm
from pygmm._estimators.point import Point
from pygmm._optimizers import Minimum
from pygmm._typing import Array
from pygmm._weight import Weight

# "efficient": W = Ŝ⁻¹, or q = k so that W does not matter. "known": the user's W, declared to be
# S⁻¹ by vcov="TrueFixed". "arbitrary": any other.
Weighting = Literal["efficient", "known", "arbitrary"]


class Finding:
    """Something wrong with an estimate. `pygmm._diagnostics` has the kinds."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The minimiser of a criterion, and a record of how it was reached.

    Attributes
    ----------
    point : the model at the estimates, with ḡ, G and Ŝ
    weight, weighting : the last step's W, and how it stands to S
    objective : the least value of the criterion
    bandwidth : that of the Ŝ behind the weight, if it came from a kernel
    initial : the first step's estimates
    minima : what a numerical search found from each start, best first
    trace : the objective and θ after each iteration
    findings : the reasons to think that some step missed its minimum
    given : whether θ was given, and not estimated at all
    """

    # Why a test that refits at a fixed weight may mislead after this estimator, if it may.
    refit_caveat: ClassVar[str] = ""
    # False if `vcov` is valid even where the moment conditions are not.
    presumes_moments: ClassVar[bool] = True

    point: Point
    weight: Weight
    weighting: Weighting
    objective: float
    bandwidth: float | None = None
    initial: Array | None = None
    minima: tuple[Minimum, ...] = ()
    findings: tuple[Finding, ...] = ()
    trace: tuple[tuple[float, Array], ...] = ()
    given: bool = False

    @property
    def theta(self) -> Array:
        return self.point.theta

    @property
    def converged(self) -> bool:
        return not self.findings

    @property
    def df(self) -> int:
        """q − k, the number of over-identifying restrictions."""
        return len(self.point.model.moment_names) - self.theta.size

    @property
    def reestimated_weight(self) -> Weight:
        """Ŝ⁻¹ with Ŝ estimated afresh at the final estimates, unless S is known."""
        return self.weight if self.weighting == "known" else self.point.efficient_weight

    @property
    def reported_weight(self) -> Weight:
        """R's `w`: the weight as given, or else Ŝ⁻¹ at the final estimates."""
        return self.reestimated_weight if self.weighting == "efficient" else self.weight

    @property
    def uses_sandwich(self) -> bool:
        """True unless the weight is efficient. If q = k the two formulas agree, and the sandwich
        is used because it needs no inverse of Ŝ."""
        return self.weighting == "arbitrary" or (self.weighting == "efficient" and self.df == 0)

    @cached_property
    def vcov(self) -> Array:
        """The sandwich, or under an efficient weight (G′Ŝ⁻¹G)⁻¹ / n."""
        weight = self.weight if self.uses_sandwich else self.reestimated_weight
        if not self.converged and self.point.is_singular_in_r(weight):
            return self.point.infinite_vcov()  # as R prints for a failed fit
        if self.uses_sandwich:
            return self.point.sandwich(weight)
        return self.point.efficient_vcov(weight)

    @cached_property
    def j_statistic(self) -> float:
        """J under the last step's weight. If that is not efficient, R puts Ŝ⁻¹ in its place."""
        is_efficient = self.weighting != "arbitrary"
        least = self.objective if is_efficient else self.point.objective(self.reestimated_weight)
        return gmm.j_statistic(least, self.point.model.n)

    # For tests of restrictions. Likelihoods and GEL override the next three.

    @property
    def has_distance(self) -> bool:
        """Whether some multiple of the criterion has a chi-squared rise."""
        return True

    @property
    def distance(self) -> float:
        """n Q(θ̂). Its rise under a true restriction is the chi-squared distance statistic."""
        return self.point.model.n * self.objective

    @property
    def criterion_vcov(self) -> Array:
        """The covariance under which the distance statistic is a Wald statistic."""
        return self.vcov

    def recipe(self) -> str:
        """How `vcov` comes about."""
        if self.weighting == "known":
            return "(G'WG)^-1 / n, taking the given W as the inverse of S"
        form = "sandwich" if self.uses_sandwich else "(G'S^-1 G)^-1 / n"
        how = self.point.covariance.describe(self.point.long_run.bandwidth)
        return f"{form} with S estimated at the final estimates; {how}"
