import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pygmm._derivatives import central_jacobian, forward_jacobian, hessian, hessian_with_increments

SAMPLE = np.random.default_rng(0).normal(size=200)
SAMPLE -= SAMPLE.mean()


@pytest.mark.parametrize("x", [[0.7, -3.0], [0.0, 20.0]], ids=str)
def test_forward_differences_are_rs(r, x):
    expected = r(
        "attr(numericDeriv(quote(c(x[1] * x[2], x[1] / x[2] + (x[1] > 1))), 'x'), 'gradient')",
        x=x,
    )
    found = forward_jacobian(
        lambda x: np.array([x[0] * x[1], x[0] / x[1] + (x[0] > 1)]), np.array(x)
    )
    assert_array_equal(found, expected)


def test_a_jump_within_the_step_is_not_taken_for_a_slope():
    """R's derivative here is 6.7e7, which would make a standard error vanish."""
    found = forward_jacobian(lambda x: x / 2 + (x > 1), np.array([1 - 1e-9]))
    assert_allclose(found, [[0.5]], rtol=1e-6)


@pytest.mark.parametrize("mean", [0, 1e-300, 1e-17, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_mean_near_zero_has_its_derivative(mean, unit):
    data, x = unit * (SAMPLE + mean), np.array([unit * mean])

    def moments(x):
        return np.array([np.mean(data - x[0]), np.mean((data - x[0]) ** 3) / unit**2])

    exact = [[-1], [-3 * SAMPLE.var()]]
    assert_allclose(forward_jacobian(moments, x, noise=np.full(2, 2e-16 * unit)), exact, rtol=1e-6)
    assert_allclose(central_jacobian(moments, x), exact, rtol=1e-7)
    if unit == 1:
        assert_allclose(forward_jacobian(moments, x), exact, rtol=1e-6)


def test_forward_differences_of_a_step_function_stay_zero():
    found = forward_jacobian(lambda x: np.array([np.mean(x[0] > SAMPLE)]), np.array([0.3]))
    assert_array_equal(found, [[0]])


def test_forward_differences_turn_back_at_the_edge_of_the_domain():
    found = forward_jacobian(lambda x: np.where(x <= 1, x**2, np.nan), np.ones(1))
    assert_allclose(found, [[2]])


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1, 1e9])
@pytest.mark.parametrize("centre", [0, 1, 1e5])
def test_central_differences_find_the_scale_of_the_function(scale, centre):
    def f(x):
        return np.exp((x[0] - centre * scale) / scale)

    x = np.array([centre * scale])
    assert_allclose(central_jacobian(f, x), [1 / scale], rtol=1e-8)
    assert_allclose(hessian(f, x), [[scale**-2]], rtol=1e-6)


def test_central_differences_add_a_trailing_axis():
    x = np.array([1.0, -2, 3])
    exact = np.einsum("ik,j->ijk", np.eye(3), x) + np.einsum("i,jk->ijk", x, np.eye(3))
    assert_allclose(central_jacobian(lambda x: np.outer(x, x), x), exact, atol=1e-9)


def test_central_differences_keep_within_bounds():
    def f(x):
        assert 0 <= x[0] <= 1 <= x[1] <= 1 + 1e-6
        return np.exp(x[0] + 2 * x[1])

    bounds = np.array([0, 1]), np.array([1, 1 + 1e-6])
    assert_allclose(central_jacobian(f, np.ones(2), bounds), [np.e**3, 2 * np.e**3], rtol=1e-6)


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-8, 1, 1e8]], ids=str)
def test_the_hessian_of_a_poisson_likelihood(units):
    design = np.column_stack([np.ones(200), SAMPLE, SAMPLE**2]) / units
    counts, beta = np.round(np.exp(SAMPLE)), np.array([0, 0.9, -1e-7]) * units

    def loss(beta):
        return np.sum(np.exp(design @ beta) - counts * (design @ beta))

    exact = design.T * np.exp(design @ beta) @ design
    assert_allclose(hessian(loss, beta), exact, rtol=1e-5)


def test_the_hessian_at_given_increments_is_exact_for_a_quintic():
    found = hessian_with_increments(lambda x: x[0] ** 2 * x[1] ** 3, np.array([1.0, 2]), np.ones(2))
    assert_allclose(found, [[16, 24], [24, 12]], rtol=1e-12)
