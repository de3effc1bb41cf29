"""Moments with steps get the errors that theory gives, and moments without them are left alone."""

import numpy as np
import pytest
from scipy.stats import norm

from pygmm import ConvergenceWarning, GmmWarning, gel, gmm, nonlinear_iv
from tests.oracle.parity import assert_close

V = np.random.default_rng(0).normal(5, 1, 5000)
OPTIONS = {"vcov": "MDS", "optfct": "nlminb"}
BRENT = {"method": "Brent", "lower": 4, "upper": 6}


def with_steps(estimator, *arguments, **options):
    with pytest.warns(GmmWarning, match="have steps") as caught:
        fit = estimator(*arguments, **options)
    assert fit.converged
    assert len(caught) == 1
    return fit


def median_and_mean(theta, v):
    return np.column_stack([(v <= theta[0]) - 0.5, v - theta[0]])


def median_regression(rng, n, origin=0.0, instruments=1):
    z = rng.normal(size=(n, 2))
    x = np.column_stack([np.ones(n), origin + z.sum(axis=1)])
    z = x if instruments == 1 else np.column_stack([np.ones(n), origin + z])
    return (lambda t, y: z * ((y <= x @ t) - 0.5)[:, None]), x @ [1, 2] + rng.normal(size=n), x


@pytest.mark.parametrize(
    ("estimator", "options"), [(gmm, BRENT), (gmm, OPTIONS), (gel, BRENT)], ids=["R", "ours", "gel"]
)
def test_no_estimate_of_a_normal_mean_beats_the_sample_mean(estimator, options):
    fit = with_steps(estimator, median_and_mean, V, [5.1], **options)
    assert_close(fit.bse.iloc[0], len(V) ** -0.5, 0.05)


@pytest.mark.parametrize("unit", [1, 1e-7, 1e7])
@pytest.mark.parametrize("tau", [0.5, 0.9])
def test_a_quantile_from_a_start_beyond_the_data(tau, unit):
    fit = with_steps(gmm, lambda t, v: (v <= t[0]) - tau, unit * V, [0], **OPTIONS)
    error = unit * np.sqrt(tau * (1 - tau) / len(V)) / norm.pdf(norm.ppf(tau))
    assert_close(fit.bse.iloc[0], error, 0.15)
    assert abs(fit.params.iloc[0] - unit * np.quantile(V, tau)) < 0.2 * error


@pytest.mark.parametrize("origin", [0, 2000])
def test_median_regression_wherever_the_regressor_s_origin_is(origin):
    g, y, x = median_regression(np.random.default_rng(1), 2000, origin)
    fit = with_steps(gmm, g, y, [0.5, 2.0], **OPTIONS)
    errors = np.sqrt(np.linalg.inv(x.T @ x).diagonal() * np.pi / 2)
    assert_close(fit.bse.to_numpy(), errors, 0.2)
    assert (np.abs(fit.params - [1, 2]) < 3 * errors).all()


def test_a_step_within_a_moment_that_is_smooth_in_another_parameter():
    """The share of a normal sample below its own mean has the variance (1/4 - 1/2π) / n."""

    def g(theta, v):
        return np.column_stack([v - theta[0], (v <= theta[0]) - theta[1]])

    with pytest.warns(GmmWarning, match=r"steps, in 'm2'\."):
        fit = gmm(g, V, [4, 0.3], **OPTIONS)
    assert_close(fit.bse.iloc[1], np.sqrt((0.25 - 0.5 / np.pi) / len(V)), 0.05)


@pytest.mark.parametrize("residual", ["(y <= a + b * x) - 0.5", "sign(y - a - b * x)"])
def test_a_residual_with_steps(residual):
    _, y, x = median_regression(np.random.default_rng(1), 2000)
    fit = with_steps(nonlinear_iv, residual, "~ x", {"a": 0, "b": 1}, {"y": y, "x": x[:, 1]})
    assert_close(fit.bse.to_numpy(), np.sqrt(np.linalg.inv(x.T @ x).diagonal() * np.pi / 2), 0.2)


def test_a_density_in_gradv_is_taken_and_a_zero_is_not():
    def median(theta, v):
        return (v <= theta[0]) - 0.5

    fit = gmm(median, V, [5.1], lambda t, v: norm.pdf(0), vcov="MDS", **BRENT)
    assert_close(fit.bse.iloc[0], np.sqrt(np.pi / 2 / len(V)), 1e-4)
    with pytest.warns(GmmWarning) as caught:
        gmm(median_and_mean, V, [5.1], lambda t, v: np.array([0.0, -1]), vcov="MDS")
    assert "gradv does not match" in str(caught[0].message)


def test_tied_data_have_no_density():
    with pytest.warns(ConvergenceWarning, match="tied rows jump at once"):
        fit = gmm(lambda t, v: (v <= t[0]) - 0.5, V.round(), [5.1], vcov="MDS")
    assert np.isinf(fit.bse).all()


@pytest.mark.parametrize(
    "psi", [lambda u: np.clip(u, -1, 1), lambda u: np.tanh(50 * u)], ids=["kinked", "steep"]
)
def test_a_continuous_moment_keeps_its_derivative(psi):
    v = V[:400]
    fit = gmm(lambda t, v: psi(v - t[0]), v, [5.1], **OPTIONS)
    u = v - fit.params.iloc[0]
    slope = np.mean(psi(u + 1e-7) - psi(u - 1e-7)) / 2e-7
    assert_close(fit.bse.iloc[0], psi(u).std() / slope / 20, 1e-4)


@pytest.mark.live
@pytest.mark.filterwarnings("ignore:The moments have steps")
@pytest.mark.parametrize("model", ["median and mean", "0.9 quantile", "regression", "instrumented"])
@pytest.mark.study
def test_intervals_cover(model):
    """Three binomial errors of 120 draws are 0.06."""
    covered = []
    for rng in np.random.default_rng(0).spawn(120):
        v = rng.normal(5, 1, 500)
        g, x, t0, truth = {
            "median and mean": (median_and_mean, v, [5.1], 5),
            "0.9 quantile": (lambda t, v: (v <= t[0]) - 0.9, v, [5], 5 + norm.ppf(0.9)),
            "regression": (*median_regression(rng, 500)[:2], [0, 1], [1, 2]),
            "instrumented": (*median_regression(rng, 500, 0, 2)[:2], [0, 1], [1, 2]),
        }[model]
        fit = gmm(g, x, t0, **OPTIONS)
        covered.append(np.abs(fit.params - truth) < 1.96 * fit.bse)
    coverage = np.mean(covered, axis=0)
    assert (np.abs(coverage - 0.95) < 0.06).all()
