"""Each marginal effect as a weighted sum, over the rows, of a difference of two predictions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pygmm._analysis.effects.variables import Sample, Variable
from pygmm._errors import GmmError, listing, suggestion
from pygmm._fit.predictor import Predictor
from pygmm._rargs import choice
from pygmm._typing import Array

INCREMENT = 2.0**-14  # of a variable's spread: truncation and rounding each cost about 1e-9


@dataclass(frozen=True, eq=False)
class Contrast:
    """The variable `name` is `high` in place of `low`, and the rows' differences get `weights`."""

    label: str
    table: pd.DataFrame
    name: str
    high: Any
    low: Any
    weights: Array

    def effect(self, predictor: Predictor) -> Array:
        """One for each response."""
        high, low = map(predictor, self._tables())
        return self.weights @ (high - low)

    def jacobian(self, predictor: Predictor) -> Array:
        high, low = (predictor.jacobian(table, self.weights) for table in self._tables())
        return high - low

    def _tables(self) -> Iterator[pd.DataFrame]:
        return (self.table.assign(**{self.name: x}) for x in (self.high, self.low))


def contrasts(
    sample: Sample, variable: Variable, at: Any, increment: float = INCREMENT
) -> Iterator[Contrast]:
    """A derivative, or the change from a factor's first level to each of the others."""
    name = variable.name
    for where, settings in _points(sample, at):
        table = sample.table.assign(**settings)
        if variable.values:
            (_, reference), *others = variable.values.items()
            for label, value in others:
                yield Contrast(name + label + where, table, name, value, reference, sample.shares)
            continue
        x, observed = (rows[name].to_numpy(float) for rows in (table, sample.table))
        scale = np.full(len(x), observed.std() or 1.0)
        if min(x.min(), observed.min()) > 0:  # as under a logarithm, it must stay so
            scale = np.minimum(scale, x)
        high, low = x + increment * scale, x - increment * scale
        yield Contrast(name + where, table, name, high, low, sample.shares / (high - low))


def _points(sample: Sample, at: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each setting of the variables, and the words that tell it from the others."""
    if isinstance(at, str):
        choice("at", at, ("mean",))
        numbers = (each.name for each in sample.variables if not each.values)
        yield "", {name: sample.shares @ sample.table[name].to_numpy(float) for name in numbers}
        return
    if at is not None and not isinstance(at, Mapping):
        raise GmmError(f"at must be 'mean', or a dict such as {{'age': [30, 50]}}, not {at!r:.80}.")
    known = [each.name for each in sample.variables]
    lists = {name: [*v] if np.ndim(v) else [v] for name, v in (at or {}).items()}
    for name, values in lists.items():
        if name not in known:
            raise GmmError(
                f"at names '{name}', which is not among the variables {listing(known)}."
                f"{suggestion(str(name), known)}"
            )
        if not values or pd.isna(values).any():
            raise GmmError(f"at needs one or more values for '{name}', with none missing.")
    for point in product(*lists.values()):
        settings = dict(zip(lists, point, strict=True))
        words = [f"{name}={value}" for name, value in settings.items() if len(lists[name]) > 1]
        yield (f" at {', '.join(words)}" if words else ""), settings
