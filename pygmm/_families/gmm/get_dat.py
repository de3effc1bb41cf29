"""R's `getDat`."""

from typing import Any

import numpy as np
import pandas as pd

from pygmm._arguments.linear import linear_equation, read_linear_frame
from pygmm._fit.components import Components
from pygmm._formula import Scope
from pygmm._problem.identification import require_identified
from pygmm._rargs import flag, r_keywords


@r_keywords
def getDat(formula: str, h: Any, data: Any = None, error: bool = True) -> Components:
    """The matrices of a linear model, read as `gmm` reads them.

    Parameters
    ----------
    formula, h, data
        As `g`, `x` and `data` for `gmm`.
    error : bool
        Whether to refuse a model that the instruments do not identify.

    Returns
    -------
    dict
        `x` has the `ny` responses, the `k` regressors and the `nh` instruments side by side.

    Examples
    --------
    >>> from pygmm import data, getDat
    >>> list(getDat("LW ~ S", "~ MED + KWW", data("wage")).x.columns)
    ['LW', '(Intercept)', 'S', '(Intercept)', 'MED', 'KWW']
    """
    frame = read_linear_frame(Scope.of_caller(data), formula, h)[0]
    model = linear_equation(frame)[0]
    if flag("error", error):
        require_identified(model)
    y, x, z = model.response_names, model.regressor_names, model.instrument_names
    values = np.hstack([model.responses, model.regressors, model.instruments])
    return Components(
        x=pd.DataFrame(values, frame.index, [*y, *x, *z]), nh=len(z), ny=len(y), k=len(x)
    )
