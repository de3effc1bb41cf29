"""The first stage of `tsls`, as the regressions that R keeps in `fsRes`."""

from typing import Any

import pandas as pd

from pygmm._families.iv.least_squares.entry import lm
from pygmm._families.iv.statistics import overall_first_stage
from pygmm._models import LinearModel


def first_stage_summaries(model: LinearModel) -> Any:
    """None without an endogenous regressor."""
    endogenous, weights = list(overall_first_stage(model).index), model.row_weights
    if not endogenous:
        return None
    roots = weights.roots if weights else 1.0
    x = pd.DataFrame(model.regressors / roots, columns=model.regressor_names)
    z = pd.DataFrame(model.instruments / roots, columns=model.instrument_names)
    data = {"x": x[endogenous], "z": z.drop(columns="(Intercept)", errors="ignore")}
    formula = "x ~ z" if "(Intercept)" in z else "x ~ z - 1"
    absorb = model.effects and [pd.Series(w.codes, name=w.groups.name) for w in model.effects.ways]
    return lm(formula, data, weights.values if weights else None, absorb=absorb).summary()
