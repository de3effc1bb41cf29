"""Everything that determines an estimate, so that any test or bootstrap can vary it and refit."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from pygmm._covariance import Covariance, Hac
from pygmm._errors import GmmError, count, listing
from pygmm._estimators.estimate import Estimate
from pygmm._estimators.gmm import ContinuouslyUpdated, Iterated, TwoStep
from pygmm._estimators.point import Point, TwinnedPoint
from pygmm._estimators.search import Search
from pygmm._estimators.twins import (
    continued,
    is_by_simplex,
    moved_estimator,
    moved_search,
    twin_after,
    twin_before,
)
from pygmm._linalg import RANK_TOLERANCE, congruent, independence, redundant_columns
from pygmm._models import Model, Parametrisation, Restricted, Twin
from pygmm._typing import Array

_EFFICIENT = (TwoStep, Iterated, ContinuouslyUpdated)


class Estimator(Protocol):
    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate: ...

    def with_fixed_weight(self, estimate: Estimate) -> "Estimator":
        """The estimator whose criterion, with every weight fixed, tests should compare."""


@dataclass(frozen=True, eq=False)
class Problem:
    """`model` and `search` speak of all the parameters; an estimate has only the free ones."""

    model: Model
    covariance: Covariance
    estimator: Estimator
    search: Search = field(default_factory=Search)
    restriction: Parametrisation | None = None

    def solve(self) -> Estimate:
        free = self.reduced()
        free._require_rows()
        require_identified(free.model)
        # A search may stray where the moments are undefined. Where it ends is checked.
        with np.errstate(all="ignore"):
            estimate = free._estimate()
        if self.restriction is not None and self.search.optimizer.bounds is not None:
            self._require_within_bounds(self.expand(estimate.theta), *self.search.optimizer.bounds)
        return estimate

    def _estimate(self) -> Estimate:
        """An ill-conditioned model is estimated through its twin."""
        estimator, search = self.estimator, self.search
        first = self._estimate_in(twin_before(self.model, estimator, search))
        if (twin := twin_after(first, estimator, search)) is None:
            return first
        if is_by_simplex(first, search):  # R's digits stand, and only the errors are mended
            point = TwinnedPoint(self.model, first.point.covariance, first.theta, twin)
            return replace(first, point=point)
        onward = replace(self, search=replace(search, start=first.theta, further=None))
        return continued(first, onward._estimate_in(twin), search)

    def _estimate_in(self, twin: Twin | None) -> Estimate:
        inner = self if twin is None else self.through(twin)
        estimate = inner.estimator.estimate(inner.model, self.covariance, inner.search)
        if twin is None:
            return estimate
        return estimate.moved(twin.basis.back, TwinnedPoint.around(self.model, estimate.point))

    def through(self, twin: Twin) -> "Problem":
        """The reduced problem, for a twin of its model."""
        search = moved_search(self.reduced().search, twin.basis)
        estimator = moved_estimator(self.estimator, twin.basis)
        return Problem(twin.model, self.covariance, estimator, search)

    def inner(self, estimate: Estimate) -> "Problem":
        """The problem that `estimate.inner` solves."""
        point = estimate.point
        return self.through(point.twin) if isinstance(point, TwinnedPoint) else self

    def reduced(self) -> "Problem":
        """The same problem with the restriction built in, in the parameters of its estimates."""
        if self.restriction is None:
            return self
        model = Restricted(self.model, self.restriction)
        search = self.search.for_parameters(self.restriction.free)
        return Problem(model, self.covariance, self.estimator, search)

    def expand(self, free: Array) -> Array:
        """All the parameters, from an estimate's."""
        return free if self.restriction is None else self.restriction.expand(free)

    def expand_vcov(self, free: Array, vcov: Array) -> Array:
        """The covariance of all the parameters, from that of an estimate's."""
        return (
            vcov if self.restriction is None else congruent(self.restriction.jacobian(free), vcov)
        )

    def _require_rows(self) -> None:
        """What S would refuse for want of rows, before a first step that is dear at such a size."""
        model, covariance = self.model, self.covariance
        moments, parameters = len(model.moment_names), len(model.parameter_names)
        if (
            model.linear_form
            and moments > model.n
            and model.homoskedastic(np.zeros(parameters)) is None
        ):
            anywhere = Point(model, covariance, np.zeros(parameters))
            if moments > parameters and type(self.estimator) in _EFFICIENT:
                anywhere.efficient_weight  # noqa: B018
            elif isinstance(covariance, Hac) and covariance.prewhite:
                anywhere.long_run  # noqa: B018

    def _require_within_bounds(self, theta: Array, lower: Array, upper: Array) -> None:
        outside = np.flatnonzero((theta < lower) | (theta > upper))
        if outside.size:
            names = listing(self.model.parameter_names[j] for j in outside)
            raise GmmError(f"The restrictions put {names} outside the bounds in lower and upper.")


def require_identified(model: Model) -> None:
    """The order condition, and for a linear model the rank condition."""
    names, moments = model.parameter_names, model.moment_names
    form = model.linear_form
    if len(moments) < len(names):
        raise GmmError(
            f"The order condition fails: there are too few moments, {len(moments)} "
            f"({listing(moments)}) for {count(len(names), 'parameter')} ({listing(names)}). "
            + (
                "Add instruments, and list the exogenous regressors among them."
                if form
                else "g must return a column for each moment, and a row for each observation."
            )
        )
    if form is None or not names:
        return
    # The part of each regressor that the instruments explain, as a share of its length.
    explained = form.instrument_weight.root @ form.mixing @ form.design
    explained /= np.where(form.lengths > 0, form.lengths, 1.0)
    if independence(explained).min() > RANK_TOLERANCE:
        return
    if collinear := model.redundant_regressors():
        raise GmmError(
            f"The rank condition fails because the regressors are collinear: {collinear}."
        )
    if model.basis is None and (twin := model.twin(None)):
        # Most of a regressor's length may be its distance from zero.
        with suppress(GmmError):
            require_identified(twin.model)
            return
    explained[:, np.linalg.norm(explained, axis=0) <= RANK_TOLERANCE] = 0.0
    if cause := redundant_columns(explained, names):
        raise GmmError(
            "The rank condition fails: the instruments do not identify every coefficient. "
            f"In the first-stage fitted values, {cause}."
        )
