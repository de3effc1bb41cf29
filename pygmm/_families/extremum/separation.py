"""Separation of a binary response (Albert and Anderson 1984), found by linear programming.

A direction d separates row i if sign_i x_i'd > 0 there, and is negative in no row. It is zero in
every row that no direction separates, which leaves few directions to search among. A row of sign
zero, such as a positive count, allows only x_i'd = 0.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from pygmm._errors import count, listing
from pygmm._linalg import aliased, column_lengths, triangular_factor, upper_factor, upper_inverse
from pygmm._typing import Array, Indices, Mask, Names

_INTERCEPT = "(Intercept)"
_MARGIN = 1e-7
_ROWS_PER_ROUND = 200
# A search for the maximum drives the index of a separated row well past this.
_CERTAIN = 3.0
_MANY = 8


def describe_separation(signs: Array, regressors: Array, names: Names, index: Array) -> str | None:
    """Why the likelihood has no maximum, and which regressors are to blame; None if it has one.

    `index` is each row's signed linear predictor, where the search for the maximum ended.
    """
    signed = regressors * signs[:, np.newaxis]
    upper = triangular_factor(signed if signs.all() else regressors)
    kept = np.flatnonzero(~aliased(upper, 1e-10))
    # In an orthonormal basis the margins owe nothing to the regressors' units or origins.
    axes = np.zeros((len(names), kept.size))
    axes[kept] = upper_inverse(upper_factor(upper[:, kept])) * np.sqrt(len(signs))
    reaches = np.maximum(column_lengths(axes.T), 1e-300)[:, np.newaxis]
    if not signs.all():
        axes = axes @ _level_in(regressors[signs == 0] @ axes)
    if not axes.size:
        return None
    rows = signed @ axes
    separated = _separated_rows(rows, index)
    if not separated.any():
        return None
    level = _level_in(rows[~separated])
    coefficients = axes @ level / reaches
    directions = _Directions(rows[separated] @ level, coefficients)
    parts = np.abs(axes @ level @ (index @ rows @ level)) * regressors.std(axis=0)
    suspects = np.array([j for j in np.argsort(-parts) if names[j] != _INTERCEPT], np.intp)
    culprits = [names[j] for j in sorted(directions.needed(suspects))] or [_INTERCEPT]
    subject = listing(culprits) + (" predicts" if len(culprits) == 1 else " together predict")
    kind, which = (
        ("complete", "every row")
        if separated.all()
        else ("quasi-complete", f"{separated.sum():,} of {count(len(signs), 'row')}")
    )
    return (
        f"The likelihood has no maximum because of {kind} separation: {subject} the response "
        f"perfectly in {which}, so some coefficients are infinite. Drop or merge what separates, "
        "or fix its coefficient with restrict."
    )


@dataclass(frozen=True, eq=False)
class _Directions:
    """A column for each: the `margins` of the separated rows, and the `coefficients`.

    These are shares of the most that any direction of that length could give them.
    """

    margins: Array
    coefficients: Array

    def needed(self, suspects: Indices) -> list[int]:
        """Regressors that separate all the rows, and if few, none to spare. Likeliest first."""
        suspects = suspects[column_lengths(self.coefficients.T)[suspects] > _MARGIN]
        if self.margins.shape[1] == 1:
            return suspects.tolist()  # type: ignore[no-any-return]
        most = 1
        while most < suspects.size and not self._separate_without(suspects[most:].tolist()):
            most *= 2
        spared = suspects[most:].tolist()
        needed = 0
        for place, suspect in reversed(list(enumerate(suspects[:most].tolist()))):
            if self._separate_without([*spared, suspect]):
                spared.append(suspect)
            elif (needed := needed + 1) >= 2 and place >= _MANY:
                break  # each trial is a linear programme, and the likelier ones are needed too
        return [suspect for suspect in suspects.tolist() if suspect not in spared]

    def _separate_without(self, spared: list[int]) -> bool:
        absent = self.coefficients[spared]
        left = scipy.linalg.null_space(absent / column_lengths(absent.T)[:, np.newaxis], _MARGIN)
        return bool(_by_programming(self.margins @ left).all())


def _separated_rows(rows: Array, index: Array) -> Mask:
    """The largest set of rows that one direction separates."""
    if (rows @ (index @ rows) > _MARGIN * len(rows)).all():
        return np.ones(len(rows), dtype=bool)
    separated = index > _CERTAIN
    margins = rows[separated] @ _level_in(rows[~separated])
    margins[column_lengths(margins.T) < _MARGIN] = 0.0  # rounding must not rule a direction out
    separated[separated] = _by_programming(margins)
    return separated if separated.any() else _by_programming(rows)


def _level_in(rows: Array) -> Array:
    """An orthonormal basis of the directions that give each of these rows no margin."""
    values, vectors = np.linalg.eigh(rows.T @ rows)
    return vectors[:, values < 1e-13 * max(len(rows), 1)].astype(np.float64)


def _by_programming(rows: Array) -> Mask:
    """Separating directions add up, so each round looks only at the rows that are left."""
    separated = np.zeros(len(rows), dtype=bool)
    while rows.shape[1] and not separated.all():
        found = _widest_margins(rows[~separated]) > _MARGIN
        if not found.any():
            break
        separated[~separated] = found
    return separated


def _widest_margins(rows: Array) -> Array:
    """rows @ d of greatest sum with none negative, for d in the unit cube.

    Few rows bind, so they enter the programme only once they are violated.
    """
    binding = np.zeros(len(rows), dtype=bool)
    direction = np.sign(rows.sum(axis=0))
    while True:
        margins: Array = rows @ direction
        violated = np.flatnonzero((margins < -1e-10) & ~binding)
        if not violated.size:
            return margins
        binding[violated[np.argsort(margins[violated])[:_ROWS_PER_ROUND]]] = True
        direction = scipy.optimize.linprog(
            -rows.sum(axis=0),
            -rows[binding],
            np.zeros(binding.sum()),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": 1e-10},
        ).x
        if direction is None:
            return np.zeros(len(rows))
