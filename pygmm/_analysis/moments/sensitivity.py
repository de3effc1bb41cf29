"""Which moments drive which estimate (Andrews, Gentzkow and Shapiro 2017)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._fit.base import Fit
from pygmm._fit.canvas import canvas, plain
from pygmm._fit.results import banner
from pygmm._fit.sections import Blocks
from pygmm._fit.solution import solution_of
from pygmm._rargs import positions, r_keywords
from pygmm._rtext import Printable, string_matrix
from pygmm._vcov.uncertainty import standard_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELLED = 20  # moments, beyond which the cells have no room for their numbers


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Printable):
    """`table` and `standardized` have a row per coefficient and a column per moment."""

    table: pd.DataFrame
    standardized: pd.DataFrame

    def plot(self, ax: Any = None, *, parm: Any = None) -> "Figure":
        """Draw `standardized` as a grid of colours, for all coefficients or those in `parm`."""
        shown = self.standardized
        if parm is not None:
            shown = shown.iloc[positions("parm", parm, tuple(shown.index))]
        (rows, columns), values = shown.shape, shown.to_numpy()
        inches = (min(3 + 0.55 * columns, 14), min(2 + 0.35 * rows, 14))
        figure, (axes,) = canvas(ax, size=inches)
        reach = np.nanmax(np.abs(values), initial=1.0)
        image = axes.imshow(values, "RdBu_r", aspect="auto", vmin=-reach, vmax=reach)
        axes.set_yticks(range(rows), list(map(plain, shown.index)))
        step = 1 + (columns - 1) // 60
        names = list(map(plain, shown.columns[::step]))
        axes.set_xticks(
            range(0, columns, step), names, rotation=45, ha="right", rotation_mode="anchor"
        )
        axes.set(xlabel="Moment", ylabel="Estimate", title="Sensitivity to the moments")
        figure.colorbar(image, ax=axes, label="Standard errors")
        for (row, column), value in np.ndenumerate(values):
            if columns <= _MOST_LABELLED and np.isfinite(value):
                ink = "white" if abs(value) > 0.6 * reach else "black"
                axes.text(column, row, f"{value:z.2f}", c=ink, ha="center", va="center", size=8)
        return figure

    def _blocks(self) -> Blocks:
        yield banner("Sensitivity of the estimates to the moments")
        yield "A moment whose mean is one standard error too high moves each estimate by"
        yield from ("this many of its own:", "")
        texts = self.standardized.map(lambda value: "NA" if np.isnan(value) else f"{value:z.3f}")
        yield from (string_matrix(texts, right=True), "")


@r_keywords
def sensitivity(fit: Fit) -> Sensitivity:
    """How far each estimate moves when a moment is off (Andrews, Gentzkow and Shapiro 2017).

    If the moments' mean at the true coefficients is a small b and not zero, the estimates are
    biased by ``table @ b``. For an instrument, b is its mean product with the error.

    Returns
    -------
    object
        An object with ``plot(ax=None, parm=None)`` and two k × q frames. `table` is -(G'WG)⁻¹G'W,
        for the `G` and `w` of a GMM fit. `standardized` has the estimates and the mean moments
        each in their standard errors, so that units do not matter.

    Examples
    --------
    >>> from pygmm import data, gmm, sensitivity
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> sensitivity(fit).table.shape
    (3, 4)
    """
    solution = solution_of(fit, "sensitivity")
    problem, estimate, point = solution.problem, solution.estimate, solution.estimate.point
    if estimate.given:
        raise GmmError("This fit's coefficients were given, so no moment moves them.")
    influence = point.influence(
        estimate.weight if estimate.uses_sandwich else estimate.reestimated_weight
    )
    if influence is None or np.isinf(solution.vcov).any():
        raise GmmError("The estimates have no sensitivity: the moments do not identify them.")
    if problem.restriction is not None:
        influence = problem.restriction.jacobian(estimate.theta) @ influence
    errors = standard_errors(problem.expand_vcov(estimate.theta, estimate.vcov))
    moment_errors = standard_errors(point.long_run.matrix / point.model.n)
    units = moment_errors / np.where(errors > 0, errors, np.nan)[:, np.newaxis]
    table = pd.DataFrame(0.0 - influence, list(solution.names), list(solution.moment_names))
    return Sensitivity(table, table * units)
