"""Running a chain's steps again: on a bootstrap's draw, or at other earlier coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pygmm._analysis.resampling.draws import Blocks, Replication
from pygmm._covariance import Covariance
from pygmm._errors import GmmError
from pygmm._estimators import Estimate
from pygmm._families.chain.corrected import corrected
from pygmm._families.chain.stack import Equations, Stack
from pygmm._families.chain.steps import Steps
from pygmm._fit.base import Fit
from pygmm._problem import Problem
from pygmm._typing import Array, Indices


@dataclass(frozen=True, eq=False)
class Repetition:
    """`places` has each step's rows among the `n` of all, and `slopes` each C_ji′."""

    steps: Steps
    n: int
    places: tuple[Indices, ...]
    slopes: Mapping[tuple[int, int], Array]
    covariance: Covariance
    joint_vcov: Array

    @property
    def last(self) -> Fit:
        return self.steps.fits[-1]

    @property
    def earlier(self) -> Array:
        return np.concatenate([fit._theta for fit in self.steps.fits[:-1]])

    def require_repeatable(self) -> None:
        self.steps.require_repeatable()

    def last_at(self, earlier: Array) -> Fit:
        fits = self.steps.fits
        thetas = np.split(earlier, np.cumsum([len(fit._theta) for fit in fits[:-2]], dtype=int))
        again = list(self.steps.again(thetas))
        placed = again[-1]._placed_at(self.last._theta)
        vars(placed)["_vcov"] = self.last._vcov  # which every analysis reads
        return placed

    def on_rows(self, rows: Indices) -> tuple[Problem, Estimate]:
        """A step's data are out of our reach. So it is run on all of them, at the draw's earlier
        estimates, and its model is then solved on the rows drawn.

        The draw's errors, which serve only its t ratios, reuse the sample's slopes.
        """
        thetas, equations = list[Array](), []
        later = self.steps.again(thetas)
        for j, (fit, places) in enumerate(zip(self.steps.fits, self.places, strict=True)):
            step, own = next(later) if j else fit, np.full(self.n, -1)
            own[places] = np.arange(fit.n)
            if not (drawn := np.flatnonzero(own[rows] >= 0)).size:
                raise GmmError(f"No row of step {j + 1} was drawn.")
            replication = Replication.around(step._problem, fit._estimate, Blocks(fit.n))
            problem, estimate = replication.solved(own[rows][drawn])
            if not estimate.converged:
                raise GmmError(f"The search of step {j + 1} did not converge.")
            refit = replace(step, _problem=problem, _estimate=estimate)
            thetas.append(refit._theta)
            equations.append(Equations.of(refit, drawn, len(rows)))
        slopes = {(j, i): s @ equations[j].axes.matrix for (j, i), s in self.slopes.items()}
        stack = Stack(equations, slopes)
        return corrected(refit, stack, drawn, self.covariance.resampled(rows), None)
