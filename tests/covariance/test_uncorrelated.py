import numpy as np
import pytest

from pygmm._covariance import DegenerateMoments, Iid, Mds

from .samples import Products, assert_same_covariance, moments, persistent


@pytest.mark.parametrize("recipe", [Mds, Iid])
@pytest.mark.parametrize(("n", "q"), [(5, 1), (50_000, 3), (5000, 20)])
def test_mean_outer_product(recipe, n, q):
    z, u = persistent(n, q), persistent(n, 1, seed=1)[:, 0]
    x, lazy = z * u[:, None], moments(Products(z, u))
    assert_same_covariance(recipe(True).estimate(lazy).matrix, np.cov(x.T, bias=True), 1e-12)
    assert_same_covariance(recipe(False).estimate(lazy).matrix, x.T @ x / n, 1e-12)


def test_a_large_mean_costs_no_digits():
    x = persistent() + np.array([0, 1e8, 0])
    assert_same_covariance(Mds().estimate(moments(x)).matrix, np.cov(x.T, bias=True), 1e-12)


def test_a_constant_moment_has_exactly_no_variance():
    x = np.column_stack([persistent(q=1), np.full(150, 0.1)])
    matrix = Mds().estimate(moments(x)).matrix
    assert_same_covariance(matrix[:1, :1], x[:, 0].var())
    assert not matrix[1].any()


@pytest.mark.parametrize("centered", [True, False])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_values_that_are_not_finite_are_named(value, centered):
    x = persistent()
    x[7, 1] = value
    with pytest.raises(DegenerateMoments, match="values of 'b' are"):
        Mds(centered).estimate(moments(x))
