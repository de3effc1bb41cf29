"""The response in levels for new rows, without the units' effects: xtabond2's `predict`."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pygmm._errors import count, warn
from pygmm._families.dynamic.model import DynamicModel
from pygmm._families.dynamic.plan import Plan
from pygmm._formula import Design, Groups, Scope
from pygmm._typing import Array, Indices


@dataclass(frozen=True, eq=False)
class LevelPrediction:
    """x'b + the period's effect + a constant.

    Difference GMM estimates no constant, so it takes the mean residual in levels (Roodman 2009,
    section 4.1). `touched` has the periods in some equation, and `dummies` those with a dummy.
    """

    design: Design
    periods: "pd.Index[Any]"
    touched: Indices
    dummies: Indices

    @classmethod
    def of(cls, plan: Plan) -> Self:
        design, kept = plan.variables.sample.frame.designs["formula"], plan.variables.regressors
        unused = ~np.isin(design.names, [x.name for x in kept])
        design = replace(design, values=design.values[:0].copy()).without(unused)
        return cls(design, plan.grid.periods, plan.touched, plan.dummies)

    def __call__(self, model: DynamicModel, theta: Array, newdata: Any) -> "pd.Series[float]":
        x, offset, index = self.design.on(newdata)
        values = x @ theta[: x.shape[1]] + (0.0 if offset is None else offset)
        constants = self._constants(model, theta)
        if not self.dummies.size:
            return pd.Series(values + constants[self.touched[0]], index)
        name = str(self.periods.name)
        periods = Groups.read(name, name, Scope(newdata), {})
        places = np.append(self.periods.get_indexer(periods.levels), -1)[periods.codes]
        effects = np.append(constants, np.nan)[places]
        if unknown := int((np.isnan(effects) & ~np.isnan(values)).sum()):
            warn(
                f"The prediction is NaN in {count(unknown, 'row')}, for the fit has no effect for "
                f"that period of '{name}'. With effect='individual' it needs none."
            )
        return pd.Series(values + effects, index)

    def _constants(self, model: DynamicModel, theta: Array) -> Array:
        """What each period adds to x'b; NaN for one that is in no equation."""
        slopes, first_dummy = len(self.design.names), len(theta) - len(self.dummies)
        constants = np.full(len(self.periods), np.nan)
        constants[self.touched] = theta[slopes:first_dummy].sum()  # the intercept, if any
        constants[self.dummies] += theta[first_dummy:]
        if model.stack.levels is None:
            errors, present = model.errors(theta), model.stack.transformed.present
            # After a period without an equation, the dummies start from a new base.
            bases = np.flatnonzero(~np.isin(self.touched, self.dummies))[1:]
            for run in np.split(self.touched, bases if self.dummies.size else []):
                constants[run] += errors[run][present[run]].mean()
        return constants
