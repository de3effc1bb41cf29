"""Moment functions are checked, and a bad optimum is never reported in silence."""

import numpy as np
import pandas as pd
import pytest

from pygmm import ConvergenceWarning, GmmError, GmmWarning, gmm, summary
from pygmm.r import rnorm, set_seed
from tests.gmm.models import IV, iv_data, mean_only, normal, normal_jacobian, normal_sample
from tests.oracle.parity import assert_close

v = normal_sample()


@pytest.mark.parametrize(
    ("g", "message"),
    [
        (lambda t, v: normal(t, v).mean(axis=0), "column means"),
        (lambda t, v: normal(t, v).mean(axis=0, keepdims=True), "column means"),
        (lambda t, v: normal(t, v).mean(axis=0)[:, None], "too few moments"),
        (lambda t, v: normal(t, v).T, "transposed"),
        (lambda t, v: [v - t[0], v**2 - t[1]], "transposed"),
        (lambda t, v: normal(t, v) * 1j, "complex"),
        (lambda t, v: normal(t, v[v > t[0]]), "changed the shape"),
        (lambda t, v: v - t[0] - t[1], "too few moments"),
        (lambda t, v: None, "return statement"),
        (lambda t, v: "moments", "array of numbers"),
        (lambda t, v: normal(t, v)[None], "no such matrix"),
        (lambda t, v: normal([t[0], 1.4], v), r"never uses the parameter 'Theta\[2\]'"),
    ],
)
def test_slips_in_g(g, message):
    with pytest.raises(GmmError, match=message):
        gmm(g, v, [2, 1])


def test_nan_at_the_start_names_rows_and_moments():
    def g(theta, v):
        return pd.DataFrame({"mean": v - theta[0], "log": np.log(v - theta[0] + 2) - theta[1]})

    rows = np.flatnonzero(v < 0.5)
    with pytest.raises(GmmError, match=f"in 'log', for {len(rows)} rows: {rows[0]}, {rows[1]}"):
        gmm(g, v, [2.5, 0])


def test_a_zero_derivative_at_the_start_alone_is_legal():
    assert gmm(normal, v, [1, 0], vcov="MDS").converged


def test_an_error_in_g_keeps_its_traceback():
    def broken(theta, v):
        return normal(theta, v) if theta[0] < 2.1 else {}["absent"]

    with pytest.raises(KeyError) as caught:
        gmm(broken, v, [2, 1])
    assert caught.traceback[-1].name == "broken"


def test_g_gets_its_data_untouched_and_may_spoil_theta_or_reuse_a_buffer():
    data, buffer = {"v": v}, np.empty((len(v), 3))

    def careless(theta, x):
        assert x is data
        buffer[:] = normal(theta, x["v"])
        theta[:] = 0
        return buffer

    fit, reference = gmm(careless, data, [2, 1]), gmm(normal, v, [2, 1])
    assert_close(fit.params, reference.params, 1e-12)
    assert_close(fit.vcov, reference.vcov, 1e-12)


@pytest.mark.parametrize("factor", [10, -1, [1, 1.01]])
def test_a_wrong_gradient_warns(factor):
    with pytest.warns(GmmWarning) as caught:
        gmm(normal, v, [2, 1], lambda t, v: normal_jacobian(t, v) * factor)
    assert "gradv does not match" in str(caught[0].message)


def test_a_transposed_gradient_is_refused():
    with pytest.raises(GmmError, match="3 × 2"):
        gmm(normal, v, [2, 1], lambda t, v: normal_jacobian(t, v).T)


def regression():
    rng = np.random.default_rng(1)
    x = np.column_stack([np.ones(500), rng.normal(size=(500, 9))])
    return x @ np.arange(1, 11) + rng.normal(size=500), x


def least_squares(theta, data):
    y, x = data
    return x * (y - x @ theta)[:, None]


def test_ols_from_zero_warns_and_gauss_newton_solves_it():
    y, x = data = regression()
    with pytest.warns(ConvergenceWarning, match="not zero.*gauss-newton"):
        assert not gmm(least_squares, data, np.zeros(10)).converged
    fit = gmm(least_squares, data, np.zeros(10), optfct="gauss-newton")
    assert_close(fit.params.to_numpy(), np.linalg.lstsq(x, y)[0], 1e-9)
    assert_close(fit.path.iloc[-1], fit.params, 1e-15)


def skew(theta, v):
    u = v - theta[0]
    return np.column_stack([u, u**2 - theta[1] ** 2, u**3])


def test_a_first_step_that_stops_early_is_caught_although_the_optimiser_reports_success(r):
    set_seed(1)
    v = rnorm(200, 4, 2)
    with pytest.warns(ConvergenceWarning, match="In the first step, a further step"):
        fit = gmm(skew, v, [50, 1])
    assert fit.algoInfo["convergence"] == 0
    assert not fit.converged
    r("g <- function(t, v) {u <- v - t[1]; cbind(u, u^2 - t[2]^2, u^3)}", v=v)
    assert_close(fit.params, r("coef(gmm(g, v, c(50, 1)))"), 1e-6)

    right = r("coef(gmm(g, v, c(4, 2), control = list(reltol = 1e-16, maxit = 5000)))")
    assert_close(gmm(skew, v, [50, 1], optfct="gauss-newton").params.abs(), right, 1e-6)
    assert_close(gmm(skew, v, [50, 1], starts=3).params.abs(), right, 1e-4)


@pytest.mark.parametrize(
    ("g", "options", "message"),
    [
        (normal, {"t0": [2, 1], "optfct": "nlminb", "upper": {"Theta[1]": 2.5}}, "on a bound"),
        (normal, {"t0": [2, 1], "optfct": "gauss-newton", "upper": [2.5, 9]}, "on a bound"),
        (mean_only, {"t0": [0, 2], "optfct": "optimize"}, "'Theta1' ended on a bound or an edge"),
        (normal, {"t0": [2, 1], "control": {"maxit": 10}}, "limit of 10 evaluations"),
        (normal, {"t0": [1, 1], "type": "cue", "control": {"reltol": 0.3}}, "a further step"),
        (
            lambda t, v: np.column_stack([v - t[0], t[1] ** 2 + v**2]),
            {"t0": [2, 1], "vcov": "MDS"},
            "exactly identified, yet the mean of .*'m2' is not zero",
        ),
    ],
)
def test_doubtful_optima_warn(g, options, message):
    with pytest.warns(ConvergenceWarning, match=message):
        assert not gmm(g, v, **options).converged


@pytest.mark.filterwarnings("ignore::pygmm.ConvergenceWarning")
def test_in_small_samples_alarms_are_those_that_a_real_search_confirms():
    weight = np.diag([400.0, 30.0, 1.0])
    set_seed(1)
    alarms, moves = [], []
    for _ in range(80):
        v = rnorm(20, 3, 1.4)
        options = {"vcov": "MDS", "weightsMatrix": weight}
        fit = gmm(normal, v, [0, 1], control={"reltol": 1e-5}, **options)
        polished = gmm(normal, v, fit.params, optfct="gauss-newton", **options)
        alarms.append(not fit.converged)
        moves.append(((polished.params - fit.params).abs() / fit.bse).max())
    alarms, moves = np.array(alarms), np.array(moves)
    assert 5 < alarms.sum() < 75
    assert moves[alarms].min() > 0.07
    assert moves[~alarms].max() < 0.13


def test_the_iteration_limit_warns():
    with pytest.warns(ConvergenceWarning, match="itermax=1"):
        assert not gmm(*IV, data=iv_data(), type="iterative", itermax=1).converged


def test_a_step_function_gets_infinite_errors_not_an_accusation():
    with pytest.warns(ConvergenceWarning, match="errors are infinite"):
        fit = gmm(lambda t, v: (v <= t[0]) - 0.5, v, [0, 6], optfct="optimize", vcov="MDS")
    assert np.isinf(fit.bse).all()


def two_valleys(theta, v):
    """The first moment has roots at ±√mean; the second prefers the positive one."""
    return np.column_stack([v - theta[0] ** 2, 0.1 * (v**2 / 6 - theta[0])])


@pytest.mark.parametrize("starts", [[[2.0], [-3.0]], 12])
def test_starts_keep_the_best_and_report_the_rest(starts):
    options = {"vcov": "MDS", "wmatrix": "ident", "optfct": "gauss-newton"}
    fit = gmm(two_valleys, v, {"a": -1}, starts=starts, **options)
    valleys = [gmm(two_valleys, v, {"a": start}, **options) for start in (1, -1)]
    assert valleys[0].objective < valleys[1].objective
    assert_close(fit.minima["a"], [valley.params["a"] for valley in valleys], 1e-6)
    assert_close(fit.params, valleys[0].params, 1e-6)
    assert "Distinct minima" in str(summary(fit))
    assert fit.minima.equals(gmm(two_valleys, v, {"a": -1}, starts=starts, **options).minima)


def test_random_starts_respect_the_bounds():
    def positive(theta, v):
        assert theta[1] >= 0.1
        return normal(theta, v)

    assert gmm(positive, v, [2, 1], optfct="gauss-newton", lower=[-9, 0.1], starts=5).converged
