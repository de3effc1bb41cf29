import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.special

from pygmm._arguments.bandwidths import bwAndrews, bwNeweyWest
from pygmm._arguments.covariance import read_covariance
from pygmm._covariance import KERNELS, DegenerateMoments, Hac, Kernel, rows
from pygmm._covariance.lag_sums import LagWindow
from pygmm._errors import GmmError

from .samples import Products, assert_same_covariance, moments, persistent


def hac(x, **options):
    return read_covariance("HAC", **options).estimate(moments(x))


def sandwich(r, x, bw=bwAndrews, **options):
    """R's answer for the centred columns of x."""
    rule = f"sandwich::{bw.__name__}" if callable(bw) else bw
    named = "".join(f", {name.replace('_', '.')} = {value!r}" for name, value in options.items())
    call = f"sandwich::kernHAC(lm(x ~ 1), bw = {rule}, adjust = FALSE, sandwich = FALSE{named})"
    return r(f"unname({call})", x=x)


@pytest.mark.parametrize("prewhite", [0, 1, 3])
@pytest.mark.parametrize("kernel", KERNELS)
def test_each_kernel_agrees_with_sandwich(r, kernel, prewhite):
    x = persistent()
    rules = [bwAndrews, 4, 7.5, 90] + ([bwNeweyWest] if KERNELS[kernel].pilot_rate else [])
    for bw in rules:
        options = {"kernel": kernel, "prewhite": prewhite, "bw": bw}
        assert_same_covariance(hac(x, **options).matrix, sandwich(r, x, **options))


@pytest.mark.parametrize(
    ("q", "options"),
    [
        (3, {"ar_method": "yw"}),
        (3, {"ar_method": "yule", "prewhite": 3}),
        (1, {"ar_method": "yw", "prewhite": 2}),
        (1, {"ar_method": "burg"}),
        (1, {"ar_method": "burg", "prewhite": 4}),
        (1, {}),
        (3, {"tol": 0.01}),
        (3, {"tol": 0}),
        (3, {"tol": 0.3, "kernel": "Parzen", "bw": 10}),
        (3, {"bw": 0.01}),
        (3, {"bw": 0.5, "kernel": "Bartlett"}),
    ],
    ids=str,
)
def test_other_options_agree_with_sandwich(r, q, options):
    x = persistent(q=q)
    assert_same_covariance(hac(x, **options).matrix, sandwich(r, x, **options))


@pytest.mark.parametrize("prewhite", [0, 2])
@pytest.mark.parametrize("centered", [True, False])
def test_first_step_of_gmm(r, centered, prewhite):
    data = persistent(q=5)
    expected = r(
        """
        fit <- gmm(y ~ x, z, centeredVcov = centered, prewhite = prewhite)
        list(unname(fit$w0), attr(fit$w0, "Spec")$bw, unname(fit$initTheta))
        """,
        y=data[:, 0],
        x=data[:, 1] + data[:, 2],
        z=data[:, 2:],
        centered=centered,
        prewhite=prewhite,
    )
    matrix, bandwidth, (intercept, slope) = expected
    residuals = data[:, 0] - intercept - slope * (data[:, 1] + data[:, 2])
    products = Products(np.column_stack([np.ones(150), data[:, 2:]]), residuals)
    recipe = read_covariance("HAC", centered=centered, prewhite=prewhite)
    ours = recipe.estimate(moments(products, ["(Intercept)", "h1", "h2", "h3"]))
    assert ours.bandwidth == pytest.approx(bandwidth, rel=1e-10)
    assert_same_covariance(ours.matrix, matrix)


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 1e-4},
        {"tol": 1e-4, "prewhite": 2, "ar_method": "yw", "bw": bwNeweyWest},
        {"kernel": "Bartlett", "bw": 4.5},
        {"kernel": "Parzen", "prewhite": 0},
    ],
    ids=["andrews", "newey-west", "short", "unwhitened"],
)
def test_long_series_are_streamed(r, monkeypatch, options):
    monkeypatch.setattr(rows, "KEPT_SIZE", 0)
    monkeypatch.setattr(rows, "BLOCK_SIZE", 0)
    x = persistent(n=40_000)
    products = Products(x, np.ones(len(x)))
    assert_same_covariance(hac(products, **options).matrix, sandwich(r, x, **options))
    assert products.longest_read < len(x)


@pytest.mark.parametrize("lags", [0, 1, 6, 7, 300])
@pytest.mark.parametrize("n", [5, 64, 65, 301, 2001, 8185, 8186, 16_363, 16_364, 33_000])
def test_weighted_sum_is_the_sum_over_lags(n, lags):
    x = persistent(n, q=2)
    weights = np.random.default_rng(1).uniform(size=lags + 1)
    expected = sum(weights[lag] * x[lag:].T @ x[: n - lag] for lag in range(min(lags + 1, n)))
    expected += expected.T - weights[0] * x.T @ x
    ours = LagWindow(weights).weighted_sum(x)
    assert_same_covariance((ours + ours.T) / 2, expected, 1e-12)


@pytest.mark.parametrize("bw", [400, 5000])
def test_a_bandwidth_beyond_the_sample(bw):
    """R's weights lose digits to cancellation here, so the Bessel form is the reference."""
    x, angles = persistent(), 1.2 * np.pi * np.arange(1, 150) / bw
    weights = np.append(1, 3 * scipy.special.spherical_jn(1, angles) / angles)
    expected = x.T @ scipy.linalg.toeplitz(weights) @ x / 150
    assert_same_covariance(hac(x, bw=bw, prewhite=0, centered=False).matrix, expected, 1e-13)


def test_threaded_transform_treats_each_column_alike():
    x = persistent(n=20_000, q=16)
    options = {"bw": 2, "prewhite": 0}
    assert_same_covariance(hac(x, **options).matrix[:2, :2], hac(x[:, :2], **options).matrix, 1e-13)


def test_a_new_kernel_is_one_entry():
    kernel = Kernel("Epanechnikov", lambda x: 1 - x**2, order=2, scale=1.1340)
    x = persistent(n=30)
    weights = scipy.linalg.toeplitz(np.maximum(1 - (np.arange(30) / 5) ** 2, 0))
    ours = Hac(kernel, 5.0, prewhite=0, centered=False).estimate(moments(x))
    assert_same_covariance(ours.matrix, x.T @ weights @ x / 30)


@pytest.mark.parametrize("ar_method", ["ols", "yw"])
def test_units_do_not_matter(ar_method):
    x, units = persistent(), np.array([1e-60, 1.0, 1e90])
    options = {"bw": 3, "prewhite": 2, "ar_method": ar_method}
    expected = hac(x, **options).matrix * np.outer(units, units)
    assert_same_covariance(hac(x * units, **options).matrix, expected)


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_a_common_unit_leaves_the_bandwidth(unit):
    x = persistent()
    assert hac(x * unit).bandwidth == pytest.approx(hac(x).bandwidth, rel=1e-12)


def test_a_large_mean_costs_no_digits():
    x = np.round(persistent() * 1024) / 1024  # so that adding the mean is exact
    assert bwAndrews(x + 2**24, prewhite=0) == pytest.approx(bwAndrews(x, prewhite=0), rel=1e-12)


def test_an_outlier_at_the_end_is_not_taken_for_a_constant_column(r):
    x = persistent(n=30)
    x[-1, 0] = 1e4
    assert_same_covariance(hac(x, prewhite=0).matrix, sandwich(r, x, prewhite=0))


def test_holding_the_bandwidth_repeats_the_estimate():
    x, other = moments(persistent()), moments(persistent(seed=1))
    first = Hac().estimate(x)
    held = pickle.loads(pickle.dumps(Hac().with_bandwidth(first.bandwidth)))
    assert held.estimate(other).bandwidth == first.bandwidth != Hac().estimate(other).bandwidth
    np.testing.assert_array_equal(held.estimate(x).matrix, first.matrix)
    np.testing.assert_array_equal(first.matrix, first.matrix.T)


def with_column(column):
    return np.column_stack([persistent(q=2), np.broadcast_to(column, 150)])


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (with_column(0.1), {}, "prewhitened: there is no variation in 'c'"),
        (with_column(0.1), {"prewhite": 0}, "bandwidth.*no variation in 'c'"),
        (with_column(0.1), {"prewhite": 0, "centered": False}, "no variation in 'c'"),
        (with_column(0.1), {"prewhite": 0, "approx": "ARMA"}, "no variation in 'c'"),
        (with_column(0.1), {"centered": False}, "unit root in 'c'"),
        (with_column(0.1), {"ar_method": "yw"}, "no variation in 'c'"),
        (with_column(persistent()[:, 0] + 0.7 - persistent()[:, 0]), {}, "no variation in 'c'"),
        (with_column(persistent(q=2) @ [3, 7]), {}, "'c' is a linear combination of 'a' and 'b'"),
        (with_column(np.arange(150)), {"prewhite": 0}, "unit root in 'c'"),
        (with_column(np.arange(150)), {"prewhite": 2}, "unit root in 'c'"),
        (with_column(np.arange(150)), {"prewhite": 3}, "'c at lag 3' is a linear combination"),
        (with_column(np.nan), {}, "values of 'c' are missing"),
        (with_column(np.inf), {"prewhite": 0}, "values of 'c' are missing"),
        (with_column(np.nan), {"prewhite": 0, "bw": 3}, "values of 'c' are missing"),
        (with_column(np.nan), {"prewhite": 0, "bw": bwNeweyWest}, "values of 'c' are missing"),
        (persistent() * [1, 1, 1e200], {}, "values of 'c' .* too large"),
        (persistent(n=4), {}, "3 moments with 1 lag needs more than 4 rows, but there are 4"),
        (persistent(n=3), {"prewhite": 0}, "needs 4 rows"),
        (persistent(n=4), {"prewhite": 0, "bw": bwNeweyWest}, "not finite for the moments 'a'"),
        (np.ones((20, 1)), {"ar_method": "burg"}, "no variation in 'a'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_degenerate_moments_are_named(x, options, message):
    with pytest.raises(DegenerateMoments, match=message):
        hac(x, **options)


def test_burg_takes_one_moment():
    with pytest.raises(GmmError, match="single moment.*there are 3"):
        hac(persistent(), ar_method="burg")


@pytest.mark.live
@pytest.mark.parametrize("seed", range(150))
def test_random_problems_agree_with_sandwich(r, seed):
    rng = np.random.default_rng(seed)
    n, q = int(np.exp(rng.uniform(3.7, 8.5))), int(rng.integers(1, 7))
    x = persistent(n, q, seed) * 10 ** rng.uniform(-1, 1, q)
    kernel = str(rng.choice(list(KERNELS)))
    rules = [bwAndrews, rng.uniform(0.5, 12)] + [bwNeweyWest] * bool(KERNELS[kernel].pilot_rate)
    options = {
        "kernel": kernel,
        "bw": rules[rng.integers(len(rules))],
        "prewhite": int(rng.integers(4)),
        "tol": float(rng.choice([1e-7, 1e-3])),
    }
    if options["prewhite"]:
        options["ar_method"] = str(rng.choice(["ols", "yw"]))
    assert_same_covariance(hac(x, **options).matrix, sandwich(r, x, **options))
