"""Which columns are redundant, what they are made of, and least squares in the others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pygmm._linalg import Cholesky, aliased, dependencies, left_inverse


def design(rows):
    """More columns than one block holds: crossed dummies, sums, zeros and powers of the year."""
    rng = np.random.default_rng(rows)
    group, year = np.arange(rows) % 70, 2000.0 + rng.integers(0, 20, rows)
    dummies, nested = np.eye(70)[group], np.eye(7)[group // 10]
    x = rng.standard_normal((rows, 3)) * [1, 1e8, 1e-8]
    powers = year[:, np.newaxis] ** np.arange(5)
    return np.column_stack([powers, x, dummies, np.zeros(rows), nested, x @ [1, 1e-8, 0], x**2])


@pytest.mark.parametrize("rows", [50, 140, 500])
def test_aliased_columns_are_those_of_r(r, rows):
    build = """year <- 2000 + year; group <- (seq_along(year) - 1) %% 70
        X <- cbind(outer(year, 0:4, "^"), x, diag(70)[group + 1, ], 0, diag(7)[group %/% 10 + 1, ],
                   x %*% c(1, 1e-8, 0), x^2)
        unname(is.na(lm.fit(X, year)$coefficients))"""
    matrix = design(rows)
    assert aliased(matrix).tolist() == list(r(build, year=matrix[:, 1] - 2000, x=matrix[:, 5:8]))


def test_what_redundant_columns_are_made_of():
    group = np.arange(400) % 100
    matrix = np.column_stack([np.eye(100)[group], np.zeros(400), np.eye(10)[group // 10]])
    sums = {101 + j: list(range(10 * j, 10 * j + 10)) for j in range(10)}
    assert dict(dependencies(matrix)) == {100: [], **sums}


def nearly_parallel(apart):
    common, *own = np.random.default_rng(0).standard_normal((4, 12))
    return np.column_stack(common + apart * np.array(own))


@pytest.mark.parametrize("units", [1, [1e-120, 1, 1e120]], ids=str)
@pytest.mark.parametrize("apart", [10, 0.1, 0.05, 1e-3, 1e-6])
def test_a_left_inverse_loses_only_the_digits_of_the_condition_number(apart, units):
    columns = nearly_parallel(apart)
    expected = np.linalg.pinv(columns)
    inverse = left_inverse(columns * units) * np.reshape(units, (-1, 1))
    assert np.abs(inverse - expected).max() < 1e-13 * np.linalg.cond(columns) * expected.max()


@pytest.mark.parametrize("units", [1, [1e-120, 1, 1e120]], ids=str)
def test_cholesky_measures_columns_as_a_qr_does(units):
    columns = nearly_parallel(0.01)
    upper = np.linalg.qr(columns / np.linalg.norm(columns, axis=0), mode="r")
    factor = Cholesky((columns * units).T @ (columns * units))
    assert_allclose(factor.independence(), np.abs(upper.diagonal()).min(), rtol=1e-8)
    assert_allclose(factor.condition(), np.linalg.norm(np.linalg.inv(upper)), rtol=1e-8)


@pytest.mark.parametrize("entry", [0.0, -1.0, np.inf, np.nan])
def test_cholesky_of_a_matrix_that_has_none(entry):
    factor = Cholesky(np.diag([1.0, entry, 1.0]))
    assert (factor.independence(), factor.condition()) == (0, np.inf)
