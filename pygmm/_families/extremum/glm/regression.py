"""From a formula and a family to a generalised linear model, and what its fit shows of the data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pygmm._arguments.aliased import without_aliased
from pygmm._errors import GmmError, count, listing
from pygmm._families.extremum.glm.families import BINOMIAL, Family
from pygmm._families.extremum.glm.model import Glm
from pygmm._fit.regression import LinearRegression, Observed
from pygmm._formula import Columns, Frame
from pygmm._models.weighted import RowWeights
from pygmm._rargs import per_name
from pygmm._typing import Array, Indices, Names

# R's glm keeps columns that its lm drops, down to 1e-11. Below this they cannot be straightened.
_GLM_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class GlmRegression(LinearRegression):
    """The mean response is the inverse link of the linear predictor.

    `written` names all the formula's columns, aliased or not. The response of a binomial family is
    a share of its `trials`.
    """

    family: Family
    written: Names
    trials: Array
    has_constant_variance = False

    @property
    def aliased(self) -> Names:
        return tuple(name for name in self.written if name not in self.design.names)

    @property
    def linear(self) -> "GlmRegression":
        """The same, predicting on the scale of the link."""
        return replace(self, family=replace(self.family, link="identity"))

    def read_start(self, start: Any) -> Array:
        kept = [name in self.design.names for name in self.written]
        return per_name("start", start, self.written)[kept]

    def gradient(self, theta: Array, newdata: Any) -> Array:
        own = self.design.values, self.offset
        regressors, offset = own if newdata is None else self.design.on(newdata)[:2]
        eta = regressors @ theta + (0.0 if offset is None else offset)
        return regressors * self.family._link.slope(eta)[:, np.newaxis]

    def _mean_response(
        self, theta: Array, regressors: Array, offset: Array | None, index: "pd.Index[Any]"
    ) -> Observed:
        eta = np.asarray(super()._mean_response(theta, regressors, offset, index), float)
        with np.errstate(all="ignore"):  # a new row may lie outside the link's domain
            return self._labelled(self.family._link.mean(eta).reshape(-1, 1), index)


def read_model(
    frame: Frame, family: Family, weights: RowWeights | None, is_restricted: bool
) -> tuple[Glm, GlmRegression, Mapping[str, Indices]]:
    """Of the frame's "formula", with the clusters of the model's rows."""
    whole, offset, clusters = frame.designs["formula"], frame.offsets.get("formula"), frame.clusters
    if "formula" not in frame.responses:
        raise GmmError("The formula needs a response on its left, as in 'y ~ x'.")
    if not whole.names:
        raise GmmError(f"The formula '{whole.formula}' has no coefficient to estimate.")
    name = whole.formula.partition(" ~ ")[0]
    y, trials = _read_response(frame.responses["formula"].values, name, family)
    given = weights.given if weights else np.ones(frame.n)
    if trials is not None:
        weights = RowWeights(given * trials)
        clusters = {k: pd.factorize(v[trials[given > 0] > 0])[0] for k, v in clusters.items()}
    design, aliases = whole, None
    if not is_restricted:  # or else the restrictions may identify what the data do not
        design, aliases = without_aliased(whole, weights, _GLM_TOLERANCE)
    if not design.names:
        raise GmmError(f"Every regressor of '{design.formula}' is zero throughout.")
    regression = GlmRegression(
        Columns(y[:, np.newaxis], frame.responses["formula"].names[:1]),
        design,
        frame.index,
        offset,
        aliases=aliases,
        kept=frame.kept,
        family=family,
        written=whole.names,
        trials=given if trials is None else trials,
    )
    offset = np.zeros(frame.n) if offset is None else offset
    model = Glm(family._on(y), design.values, offset, design.names, weights, family._has_dispersion)
    if abs(model.response.signs.sum()) == model.n:
        value = f"{model.response.y.max():g}" + " or less" * bool(y.min() < 0)
        raise GmmError(
            f"The response '{name}' is {value} in every row; a {family.link} link needs "
            + ("both outcomes." if family.varfun == BINOMIAL else "some positive value.")
        )
    if model.has_dispersion and model.n <= len(design.names):
        raise GmmError(
            f"The dispersion needs more rows than coefficients, but there are only {model.n} for "
            f"{count(len(design.names), 'coefficient')}."
        )
    return model, regression, clusters


def _read_response(values: Array, name: str, family: Family) -> tuple[Array, Array | None]:
    """One column; or the share of successes and the trials, from the successes and failures."""
    is_binomial, width = family.varfun == BINOMIAL, values.shape[1]
    if width > 1 + is_binomial:
        pair = ", or two of successes and failures" * is_binomial
        raise GmmError(f"The response '{name}' must be one column{pair}, not {width}.")
    if width == 2 or family.varfun == "mu":
        wanted, outside = "zero or more", values < 0
    elif is_binomial:
        wanted, outside = "between 0 and 1", (values < 0) | (values > 1)
    else:
        wanted, outside = "positive", (values <= 0) & (family.varfun != "constant")
    if outside.any():
        raise GmmError(
            f"In the {family.family} family the response '{name}' must be {wanted}, but in "
            f"{count(int(outside.any(axis=1).sum()), 'row')} it is "
            f"{listing(np.unique(values[outside]).tolist(), 3)}."
        )
    if width == 1:
        return values[:, 0], None
    if not (trials := values.sum(axis=1)).any():
        raise GmmError(f"The response '{name}' has no trial in any row.")
    return values[:, 0] / np.where(trials > 0, trials, 1), trials
