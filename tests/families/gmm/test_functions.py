"""Moment functions are checked, and a bad optimum is never reported in silence."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

from pygmm import (
    ConvergenceWarning,
    GmmError,
    GmmWarning,
    bootstrap,
    bwAndrews,
    c_test,
    confint,
    gel,
    gmm,
    gmmWithConst,
    lr_test,
    mle,
    summary,
    vcov,
    vcovHAC,
)
from pygmm.r import rnorm, set_seed
from tests.families.gmm.models import IV, iv_data, mean_only, normal, normal_jacobian, normal_sample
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
        assert np.array_equal(x["v"], data["v"])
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
    assert caught[0].filename == __file__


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
@pytest.mark.slow
def test_in_small_samples_alarms_are_those_that_a_real_search_confirms():
    weight = np.diag([400.0, 30.0, 1.0])
    set_seed(1)
    alarms, moves = [], []
    for _ in range(80):
        v = rnorm(20, 3, 1.4)
        options = {"vcov": "MDS", "weightsMatrix": weight}
        fit = gmm(normal, v, [0, 1], control={"reltol": 1e-4}, **options)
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
    with pytest.warns(GmmWarning, match="robust=True"):
        assert "Distinct minima" in str(summary(fit))
    assert fit.minima.equals(gmm(two_valleys, v, {"a": -1}, starts=starts, **options).minima)


def test_random_starts_respect_the_bounds():
    def positive(theta, v):
        assert theta[1] >= 0.1
        return normal(theta, v)

    assert gmm(positive, v, [2, 1], optfct="gauss-newton", lower=[-9, 0.1], starts=5).converged


def test_column_means_are_caught_when_the_data_have_no_length():
    with pytest.raises(GmmError, match="column means"):
        gmm(lambda t, _: mean_only(t, v).mean(axis=0), None, [2], optfct="nlminb")


@pytest.mark.parametrize("estimator", [gmm, gel])
@pytest.mark.slow
def test_single_precision_inside_g_does_not_spoil_the_errors(estimator):
    def g(theta, v):
        u = v - theta[0]  # a float32 Series stays float32
        return pd.concat([u, u**2 - theta[1] ** 2, u.astype(float) ** 3], axis=1)

    for seed in range(4):
        single = pd.Series(normal_sample(seed), dtype="float32")
        coarse, fine = (estimator(g, x, [3, 1.4]) for x in (single, single.astype(float)))
        assert_close(coarse.bse, fine.bse, 1e-3)


@pytest.mark.parametrize("options", [{"type": "CUE"}, None], ids=str)
def test_a_search_that_runs_off_to_where_the_criterion_is_flat_is_caught(options):
    ran_off = 0
    for seed in range(12):
        d = iv_data(seed)
        d["y"] = 1 + d.x + d.w + 0.01 * (d.y2 - 2 + d.x)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            if options is None:
                fit = gmm(*IV, [0, 0, 0], data=d, type="cue", vcov="MDS")
            else:
                fit = gel(*IV, [0, 0, 0], data=d, **options)
        is_off = not np.allclose(fit.params, 1, atol=0.01)
        ran_off += is_off
        assert not (is_off and fit.converged)
    assert ran_off


def test_an_exact_fit_is_named_by_the_estimators_that_are_blind_to_it():
    exact = iv_data().eval("y = 1 + x + w")
    for fit in (partial(gel, *IV), partial(gmm, *IV, [0, 0, 0], type="cue", vcov="MDS")):
        with pytest.raises(GmmError, match="no variation"):
            fit(data=exact)


def test_nothing_is_recomputed_from_data_that_have_changed():
    """The fit has its own copy of x, but not of what the function reads from elsewhere."""
    sample = v.copy()

    def g(t, _):
        return normal(t, sample)

    fit, empirical = gmm(g, v, [2, 1]), gel(g, v, [3, 1.4])
    likelihood = mle(lambda t, _: -((sample - t[0]) ** 2) / 2, v, [0])
    sample *= 3
    for use in (
        lambda: lr_test(fit, "Theta[1] = 3"),
        lambda: lr_test(likelihood, "Theta[1] = 3"),
        lambda: c_test(fit, 3),
        lambda: bootstrap(fit),
        lambda: gmmWithConst(fit, 1, 3),
        lambda: vcov(fit, "windmeijer"),
        lambda: confint(empirical, 1, type="invLR"),
    ):
        with pytest.raises(GmmError, match="data have changed"):
            use()


def test_a_series_of_labels_must_bear_the_data_s_index():
    d = iv_data().assign(firm=np.arange(150) // 5)
    shuffled, fit = d.firm.sample(frac=1, random_state=0), gmm(*IV, data=d)
    for use in (
        lambda: gmm(normal, pd.Series(v), [2, 1], cluster=shuffled),
        lambda: mle(lambda t, v: -((v - t[0]) ** 2), pd.Series(v), [0], cluster=shuffled),
        lambda: bootstrap(fit, cluster=shuffled),
        lambda: vcovHAC(fit, order_by=shuffled),
        lambda: bwAndrews(fit, order_by=shuffled),
    ):
        with pytest.raises(GmmError, match="index of .* disagrees"):
            use()
    shorter = gmm(*IV, data=d[5:], vcov="MDS")
    assert bootstrap(shorter, 2, 0, cluster=d.firm).scheme == "29 clusters"
