"""The columns that stand for a factor: R's contrasts and R's names for them."""

from dataclasses import dataclass

import numpy as np

from pygmm._errors import GmmError
from pygmm._typing import Array, Indices, Names

CONTRASTS = ("treatment", "SAS", "sum", "helmert", "poly")
# Past this, orthogonal polynomials on the levels are lost in rounding.
_MAX_POLYNOMIAL_LEVELS = 95


@dataclass(frozen=True, slots=True)
class Coding:
    """A factor's columns: indicators of the levels from `first` on, or else rows of `table`."""

    suffixes: Names
    first: int = 0
    table: Array | None = None

    def write(self, codes: Indices, out: Array) -> None:
        if self.table is None:
            for column in range(len(self.suffixes)):
                np.equal(codes, self.first + column, out=out[:, column], casting="unsafe")
        else:
            for column, per_level in enumerate(self.table.T):
                np.take(per_level, codes, out=out[:, column], mode="wrap")


def coding(levels: Names, contrasts: str | None) -> Coding:
    """The named contrasts among `levels`, or with None an indicator for each."""
    if contrasts is None:
        return Coding(levels)
    if contrasts == "treatment":
        return Coding(levels[1:], first=1)
    if contrasts == "SAS":
        return Coding(levels[:-1])
    numbers = tuple(map(str, range(1, len(levels))))
    if contrasts == "poly":
        suffixes = (".L", ".Q", ".C", *(f"^{number}" for number in numbers[3:]))
        return Coding(suffixes[: len(numbers)], table=_polynomials(len(levels)))
    return Coding(numbers, table=_from_formulaic(contrasts, len(levels)))


def _polynomials(levels: int) -> Array:
    if levels > _MAX_POLYNOMIAL_LEVELS:
        raise GmmError(
            f"An ordered factor has {levels} levels, and polynomial contrasts are limited to "
            f"{_MAX_POLYNOMIAL_LEVELS}. For dummies, write factor(x, ordered = FALSE)."
        )
    return _from_formulaic("poly", levels)


def _from_formulaic(contrasts: str, levels: int) -> Array:
    # Imported here because it takes longer than most fits.
    from formulaic.transforms.contrasts import (  # type: ignore[import-untyped, unused-ignore]
        HelmertContrasts,
        PolyContrasts,
        SumContrasts,
    )

    kind = {"sum": SumContrasts, "helmert": HelmertContrasts, "poly": PolyContrasts}[contrasts]
    return np.array(kind().get_coding_matrix(list(range(levels))), dtype=np.float64)
