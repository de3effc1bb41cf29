"""Linear algebra whose results do not depend on the units of the variables."""

from pygmm._linalg.axes import Axes
from pygmm._linalg.factored import (
    Spread,
    block,
    congruent,
    factors_of,
    is_indefinite,
    square_root,
    sum_of_products,
    uncorrelated,
)
from pygmm._linalg.least_squares import left_inverse
from pygmm._linalg.rank import (
    RANK_TOLERANCE,
    aliased,
    collinear_variables,
    dependencies,
    dependent_columns,
    is_rounding,
    redundant_columns,
    redundant_in_gram,
    vanished,
)
from pygmm._linalg.spectrum import ZERO_EIGENVALUE, Spectrum, null_space, unit_diagonal
from pygmm._linalg.triangular import (
    WELL_CONDITIONED,
    Cholesky,
    column_lengths,
    condition_number,
    independence,
    is_finite,
    safe_cholesky,
    triangular_factor,
    upper_factor,
    upper_inverse,
)

__all__ = [
    "RANK_TOLERANCE",
    "WELL_CONDITIONED",
    "ZERO_EIGENVALUE",
    "Axes",
    "Cholesky",
    "Spectrum",
    "Spread",
    "aliased",
    "block",
    "collinear_variables",
    "column_lengths",
    "condition_number",
    "congruent",
    "dependencies",
    "dependent_columns",
    "factors_of",
    "independence",
    "is_finite",
    "is_indefinite",
    "is_rounding",
    "left_inverse",
    "null_space",
    "redundant_columns",
    "redundant_in_gram",
    "safe_cholesky",
    "square_root",
    "sum_of_products",
    "triangular_factor",
    "uncorrelated",
    "unit_diagonal",
    "upper_factor",
    "upper_inverse",
    "vanished",
]
