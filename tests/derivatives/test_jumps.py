"""A derivative is replaced by a slope over a window only on proof of jumps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pygmm import gmm
from pygmm._derivatives import differentiate
from pygmm.r import rexp, rnorm, set_seed
from tests.derivatives.models import SMOOTH, STEPPED


def derivative_of(make, seed, n):
    g, theta = make(np.random.default_rng(seed), n)
    return differentiate(g, theta, g(theta))


@pytest.mark.parametrize("seeds", [12, pytest.param(60, marks=pytest.mark.live)])
@pytest.mark.parametrize("model", SMOOTH)
def test_poles_kinks_and_saturation_are_no_jumps(model, seeds):
    alarms = [s for s in range(seeds) if derivative_of(SMOOTH[model], s, 40 + s % 3 * 55).jumps]
    assert alarms == []


@pytest.mark.parametrize("model", STEPPED)
def test_real_jumps_are_found(model):
    assert all(derivative_of(STEPPED[model], seed, 150).jumps for seed in range(3))


def test_many_small_jumps_beside_a_slope_give_the_density():
    """The simulated variable is normal with variance two."""
    found = derivative_of(STEPPED["simulated share"], 0, 1000)
    assert found.jumps == (1,)
    assert_allclose(found.matrix, [[-1, 0], [1 / np.sqrt(4 * np.pi), -1]], rtol=0.06, atol=0.01)


def test_a_simulated_share_that_all_rows_have_in_common_gives_the_density():
    found = derivative_of(STEPPED["share of 100,000 draws"], 0, 5000)
    assert_allclose(found.matrix, [[-np.exp(-0.045) / np.sqrt(2 * np.pi)]], rtol=0.05)


@pytest.mark.parametrize("gap", [0, 1e-12, -1e-12, 1e-6, -1e-6])
def test_a_jump_at_the_very_estimate(gap):
    v, theta = np.array([-9.0, -8, 1, 8, 9]), np.array([1.0 + gap])
    assert differentiate(
        lambda t: (v <= t)[:, None] - 0.5, theta, (v <= theta)[:, None] - 0.5
    ).jumps


@pytest.mark.filterwarnings("ignore::pygmm.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(12, 20))
def test_a_parameter_in_a_denominator_keeps_its_standard_error(seed):
    set_seed(seed)
    w, z, e, other = rexp(300), rnorm(300), rnorm(300, 0, 0.4), rnorm(300)
    y, instruments = z + 1 / (4 + 0.2 * w) + e, np.column_stack([np.ones(300), z, other])

    def g(theta, _=None):
        return (y - theta[0] * z - 1 / (4 + theta[1] * w))[:, None] * instruments

    fit = gmm(g, y, [1, 0.2], vcov="iid")
    theta = fit.params.to_numpy()
    slopes = instruments.T @ np.column_stack([-z, w / (4 + theta[1] * w) ** 2]) / 300
    information = slopes.T @ np.linalg.solve(np.cov(g(theta).T, ddof=0), slopes)
    assert_allclose(fit.bse, np.sqrt(np.linalg.inv(300 * information).diagonal()), rtol=1e-4)
