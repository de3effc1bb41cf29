"""`lm` with a matrix on the left: R's class mlm."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pygmm._conditioning import (
    preconditioned_estimate,
)
from pygmm._estimators.equations import equations_at, residual_matrix
from pygmm._families.iv.least_squares.fit import RegressionFit
from pygmm._families.iv.least_squares.summary import LmSummary, heading
from pygmm._fit import sections
from pygmm._models import Affine, LinearModel, Model, Restricted
from pygmm._rargs import r_keywords
from pygmm._rtext import Call, Printable, formatted_matrix
from pygmm._typing import Indices, Names
from pygmm._vcov.heteroskedastic import Working


def _by_response(responses: Names, regressors: Names) -> Names:
    return tuple(f"{response}:{name}" for response in responses for name in regressors)


class ByResponse(Restricted):
    """The parameters in the order and under the names that `lm` gives them."""

    base: LinearModel

    def __init__(self, base: LinearModel) -> None:
        size = len(base.parameter_names)
        order = np.arange(size).reshape(-1, len(base.response_names)).T.ravel()
        super().__init__(base, Affine(np.eye(size)[:, order], np.zeros(size), order))
        self.parameter_names = _by_response(base.response_names, base.regressor_names)

    def take(self, rows: Indices) -> Model:
        return ByResponse(self.base.take(rows))


@dataclass(frozen=True, eq=False, repr=False)
class Summaries(Printable, Mapping[str, LmSummary]):
    """A summary under each response's name."""

    _each: Mapping[str, LmSummary]

    def __getitem__(self, response: str) -> LmSummary:
        return self._each[response.removeprefix("Response ")]

    def __iter__(self) -> Iterator[str]:
        return iter(self._each)

    def __len__(self) -> int:
        return len(self._each)

    def _blocks(self) -> sections.Blocks:
        for response, summary in self.items():
            yield from (f"Response {response} :", *summary._blocks(), "")


@dataclass(frozen=True, eq=False, repr=False)
class MultipleFit(RegressionFit):
    @property
    def coefficients(self) -> pd.DataFrame:  # type: ignore[override]
        """A column for each response, with NaN for aliased regressors."""
        regression = self._regression
        values = self._written_theta.reshape(self.rank, -1)
        frame = pd.DataFrame(values, regression.design.names, regression.response_names, copy=True)
        return frame.reindex(self._written_names)

    @r_keywords
    def summary(self, vcov: Any = None) -> Summaries:
        chosen, right = None if vcov is None else self._uncertainty(vcov), self._right_side
        each = {}
        for place, name in enumerate(self._headings("Y{}")):
            call = Call("lm", {**self.call.arguments, "formula": f"{name} ~ {right}"})
            each[name] = replace(self._summary_of(place, chosen), call=call)
        return Summaries(each)

    def _headings(self, unnamed: str) -> Names:
        """The responses' names, or if none has one, their numbers as R writes them."""
        regression = self._regression
        if any(regression.responses.names):
            return regression.response_names
        return tuple(unnamed.format(j + 1) for j in range(len(regression.response_names)))

    @property
    def _right_side(self) -> str:
        return self._regression.formula.partition(" ~ ")[2]

    @property
    def _complete_names(self) -> Names:
        return _by_response(self._regression.response_names, self._written_names)

    def _working(self) -> Working:
        equations, coefficients = equations_at(preconditioned_estimate(self._estimate).point)
        model, residuals = self._problem.model, residual_matrix(equations, coefficients)
        roots = model.row_weights.roots[:, 0] if model.row_weights else 1.0
        return Working(equations[0].regressors, residuals, roots, model.effects)

    def _blocks(self) -> sections.Blocks:
        yield from heading(self.call)
        table = self.coefficients.set_axis(self._headings("[,{}]"), axis="columns")
        yield from ("Coefficients:", formatted_matrix(table, 4, nan="NA"), "")
