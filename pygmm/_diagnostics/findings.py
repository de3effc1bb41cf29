"""Every kind of finding, and the words in which it is reported."""

from collections.abc import Iterable
from dataclasses import dataclass

from pygmm._errors import count, listing
from pygmm._estimators import Finding
from pygmm._typing import Names

_JACKKNIFE = "vcov(fit, 'jackknife') gives errors that allow for few clusters"


def sentences(findings: Iterable[Finding]) -> str:
    return " ".join(map(str, findings))


# That an estimate is not the minimum


@dataclass(frozen=True)
class FailedStep(Finding):
    stage: str
    causes: tuple[Finding, ...]

    def __str__(self) -> str:
        return f"In the {self.stage}, {'; '.join(map(str, self.causes))}."


@dataclass(frozen=True)
class IterationLimit(Finding):
    change: float
    tolerance: float
    limit: int

    def __str__(self) -> str:
        return (
            f"The iteration reached its limit of itermax={self.limit} while the estimates were "
            f"still changing by {self.change:.2g}, against crit={self.tolerance:g}."
        )


class LowerAtTwoStep(Finding):
    def __str__(self) -> str:
        cause = "the objective is lower at the two-step GMM estimates"
        return f"The search missed the minimum: {cause}."


class OutsideHull(Finding):
    def __str__(self) -> str:
        return (
            "Here zero is outside the convex hull of the moments: no probabilities on the "
            "observations meet the moment conditions."
        )


@dataclass(frozen=True)
class MultipliersNotFound(Finding):
    limit: int

    def __str__(self) -> str:
        return (
            f"The multipliers were not found within maxiterlam={self.limit} steps; zero may be on "
            "the edge of the moments' convex hull."
        )


# The causes of a failed step, each a clause


@dataclass(frozen=True)
class OptimizerStopped(Finding):
    reason: str | None

    def __str__(self) -> str:
        return f"the optimiser stopped because {self.reason}"


@dataclass(frozen=True)
class OnBound(Finding):
    parameters: Names

    def __str__(self) -> str:
        names = listing(self.parameters)
        return f"{names} ended on a bound or an edge, where the usual inference is not valid"


@dataclass(frozen=True)
class StillMoving(Finding):
    parameter: str
    errors: float

    def __str__(self) -> str:
        move = f"'{self.parameter}' by {self.errors:.2g} standard errors"
        return f"a further step would still move {move}"


@dataclass(frozen=True)
class UnsolvedMoments(Finding):
    """No `moments` are named if only a combination of them is not zero."""

    moments: Names
    distance: float

    def __str__(self) -> str:
        clause = "the model is exactly identified, yet"
        if self.moments:
            return f"{clause} the mean of {listing(self.moments)} is not zero"
        return f"{clause} its moments are not zero: jointly, by {self.distance:.2g} standard errors"


@dataclass(frozen=True)
class DependentDerivative(Finding):
    cause: str

    def __str__(self) -> str:
        return f"the rank condition fails, for in the moments' derivative {self.cause}"


@dataclass(frozen=True)
class RepeatedMoments(Finding):
    cause: str | None

    def __str__(self) -> str:
        return f"the rank condition fails, for {self.cause or 'the moments are collinear'}"


class SingularDerivative(Finding):
    def __str__(self) -> str:
        return "the moments' derivative is singular or not finite, so no minimum can be confirmed"


@dataclass(frozen=True)
class DependentScores(Finding):
    cause: str

    def __str__(self) -> str:
        return f"the parameters are not identified, for in the scores {self.cause}"


class InfiniteCurvature(Finding):
    def __str__(self) -> str:
        return "the objective's curvature is not finite"


@dataclass(frozen=True)
class NotConvex(Finding):
    parameters: Names
    is_flat: bool

    def __str__(self) -> str:
        shape = "is flat" if self.is_flat else "curves the wrong way"
        return f"the objective {shape} in {listing(self.parameters)}"


@dataclass(frozen=True)
class NotQuadratic(Finding):
    parameters: Names

    def __str__(self) -> str:
        return (
            f"the objective is far from quadratic in {listing(self.parameters)}, as at a kink, at "
            "the edge of its domain or on the way to infinity, so the standard errors are not valid"
        )


# That the standard errors are not to be trusted


@dataclass(frozen=True)
class InfiniteErrors(Finding):
    """`fault` is that of the moments' derivative, if it has one."""

    fault: str | None

    def __str__(self) -> str:
        cause = f", because the moments' derivative {self.fault}" if self.fault else ""
        return f"The standard errors are infinite{cause}."


@dataclass(frozen=True)
class UnreliableLongRun(Finding):
    cause: str

    def __str__(self) -> str:
        return f"The standard errors are unreliable. {self.cause}"


@dataclass(frozen=True)
class WrongGradient(Finding):
    moment: str
    parameter: str
    given: float
    numerical: float

    def __str__(self) -> str:
        return (
            f"gradv does not match finite differences of g: for the moment '{self.moment}' and the "
            f"parameter '{self.parameter}' it gives {self.given:.6g}, not {self.numerical:.6g}. "
            "The standard errors rest on gradv, which must be the derivative of the mean of g's "
            "rows."
        )


@dataclass(frozen=True)
class StepFunctions(Finding):
    moments: Names

    def __str__(self) -> str:
        return (
            f"The moments have steps, in {listing(self.moments)}. A derivative would miss them, so "
            "the standard errors use the slope over a window that shrinks with n. To supply a "
            "density of your own, give gradv."
        )


@dataclass(frozen=True)
class NegativeVariance(Finding):
    ways: Names
    parameters: Names

    def __str__(self) -> str:
        return (
            f"Clustered by {listing(self.ways)}, the variance of {listing(self.parameters)} comes "
            "out negative, so the standard error is NaN. Two-way clusters do this when they are "
            "few, or have dummies of their own."
        )


@dataclass(frozen=True)
class CancelledInClusters(Finding):
    way: str
    parameters: Names

    def __str__(self) -> str:
        return (
            f"The clusters in '{self.way}' cannot show the variance of {listing(self.parameters)}: "
            "each of these compares one or two clusters, in which the residuals cancel. Their "
            "standard errors are far too small; the others' are not affected."
        )


@dataclass(frozen=True)
class FewClusters(Finding):
    """`weighted` counts the moments whose weight was estimated from them, if any was."""

    ways: Names
    clusters: int
    weighted: int = 0

    def __str__(self) -> str:
        few = f"only {count(self.clusters, 'cluster')} in {listing(self.ways)}"
        if not self.weighted:
            return f"With {few}, the standard errors are too small. {_JACKKNIFE}."
        return (
            f"The weight of {count(self.weighted, 'moment')} rests on {few}, so the standard "
            f"errors are too small and J is unreliable. {_JACKKNIFE}; fewer instruments or a fixed "
            "weight, such as that of tsls(), also help."
        )
