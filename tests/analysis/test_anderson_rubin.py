import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.special
from numpy.testing import assert_allclose

from pygmm import GmmError, GmmWarning, anderson_rubin, gmm, panel, specTest, sysGmm, tsls
from pygmm._analysis.identification.level_set import level_set
from tests.analysis.samples import (
    EXCLUDED,
    INSTRUMENTS,
    MODEL,
    WAGE,
    iv_sample,
    linear_moments,
    matrices,
    normal_moments,
)

STRONG = iv_sample()
SAMPLES = {
    "interval": STRONG,
    "two rays": iv_sample(seed=2, strength=0.05),
    "whole line": iv_sample(seed=0, strength=0.0),
    "empty": iv_sample(direct=1.0),
}
SHAPES = {"interval": [[1, 1]], "two rays": [[0, 1], [1, 0]], "whole line": [[0, 0]], "empty": []}
PROBES = [-1e5, -3, 0, 0.9, 1.4, 1.8, 2.5, 40]


def finite_limits(region):
    return [limit for piece in region.intervals for limit in piece if np.isfinite(limit)]


def stock_wright(value, y, x, z):
    """S by brute force, for the second coefficient."""
    others = np.delete(x, 1, axis=1)
    rest = (y - value * x[:, 1]) / max(abs(value), 1)

    def criterion(theta):
        rows = linear_moments(theta, (rest, others, z))
        return len(y) * rows.mean(0) @ np.linalg.solve(np.cov(rows.T, bias=True), rows.mean(0))

    return scipy.optimize.minimize(criterion, np.linalg.lstsq(others, rest)[0]).fun


@pytest.mark.parametrize("shape", SHAPES)
def test_the_set_inverts_rs_f_test(r, shape):
    d = SAMPLES[shape]
    region = anderson_rubin(tsls(MODEL, INSTRUMENTS, data=d), "x", rhs=0.9)
    assert np.isfinite(region.intervals).tolist() == SHAPES[shape]
    assert (region.empty, region.bounded) == (shape == "empty", shape in ("interval", "empty"))
    pvalues = r(
        "sapply(values, function(b)"
        "anova(lm(y - b*x ~ w, d), lm(y - b*x ~ w + z1 + z2 + z3, d))[2, 6])",
        d=d,
        values=np.array(PROBES + finite_limits(region)),
    )
    assert [value in region for value in PROBES] == list(pvalues[: len(PROBES)] > 0.05)
    assert_allclose(pvalues[len(PROBES) :], 0.05, 1e-8)
    assert_allclose(region.pvalue, pvalues[PROBES.index(0.9)], 1e-8)


@pytest.mark.parametrize(("parm", "endogenous"), [("S", ["IQ"]), ("EXPR", ["S", "IQ"])])
def test_other_endogenous_regressors_are_set_by_liml(parm, endogenous):
    region = anderson_rubin(
        tsls("LW ~ S + IQ + EXPR", f"~ EXPR + {EXCLUDED}", data=WAGE), parm, 0.99999
    )
    z = np.c_[np.ones(758), WAGE[["EXPR", *EXCLUDED.split(" + ")]]]
    included = z[:, : 1 if parm == "EXPR" else 2]
    for limit in region.intervals[0]:
        v = np.c_[WAGE.LW - limit * WAGE[parm], WAGE[endogenous]]
        short, long = (v - m @ np.linalg.lstsq(m, v)[0] for m in (included, z))
        kappa = scipy.linalg.eigvalsh(short.T @ short, long.T @ long)[0]
        assert_allclose((kappa - 1) * (758 - 6) / 3, region.critical, 1e-8)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: tsls("y ~ x + w", "~ x + w", data=STRONG),
        lambda: panel("y ~ x + w", STRONG.assign(t=STRONG.index), ("group", "t")),
    ],
    ids=["OLS", "within"],
)
def test_for_least_squares_it_is_students_interval(fit):
    fit = fit()
    margin = scipy.special.stdtrit(fit.df_residual, 0.975) * fit.bse["x"]
    assert_allclose(
        anderson_rubin(fit, "x").intervals[0], fit.params["x"] + [-1, 1] * np.array(margin)
    )


def test_an_unidentified_neighbour_lets_every_value_pass():
    d = STRONG.assign(noise=np.random.default_rng(2).normal(size=len(STRONG)))
    region = anderson_rubin(tsls("y ~ x + w + noise", INSTRUMENTS, data=d), "x")
    assert region.intervals == ((-np.inf, np.inf),)
    assert region.curve["pvalue"].min() > 0.05


@pytest.mark.parametrize(
    "shape",
    [
        "two rays",
        *(pytest.param(shape, marks=pytest.mark.live) for shape in SHAPES if shape != "two rays"),
    ],
)
def test_the_robust_set_inverts_stock_and_wrights_s(shape):
    d = SAMPLES[shape]
    region = anderson_rubin(gmm(MODEL, INSTRUMENTS, data=d, vcov="MDS"), 2)
    assert np.isfinite(region.intervals).tolist() == SHAPES[shape]
    for value in PROBES:
        assert (value in region) == (stock_wright(value, *matrices(d)) < 7.814728)
    for limit in finite_limits(region):
        assert_allclose(stock_wright(limit, *matrices(d)), 7.814728, 1e-6)


@pytest.mark.parametrize("seed", [4, pytest.param(26, marks=pytest.mark.live)])
def test_the_least_s_is_found_when_a_neighbour_is_weakly_identified(seed):
    """In these samples the neighbour's best value passes through infinity."""
    rng = np.random.default_rng(seed)
    z, (u, v1, v2) = rng.normal(size=(150, 4)), rng.normal(size=(3, 150))
    x1, x2 = 0.3 * z[:, 0] + 0.7 * u + v1, 0.15 * z[:, 1] + 0.7 * u + 0.5 * v2
    y = x1 + x2 + u * np.sqrt(0.5 + 0.5 * z[:, 0] ** 2)
    region = anderson_rubin(gmm("y ~ x1 + x2", z, vcov="MDS"), "x1")
    assert np.isfinite(region.intervals).tolist() == SHAPES["two rays"]
    z = np.c_[np.ones(150), z]

    def criterion(angle_and_intercept, rest):
        angle, intercept = angle_and_intercept
        rows = z * (np.cos(angle) * rest + np.sin(angle) * x2 - intercept)[:, None]
        return 150 * rows.mean(0) @ np.linalg.solve(np.cov(rows.T, bias=True), rows.mean(0))

    for limit in finite_limits(region):
        rest = (y - limit * x1) / np.std(y - limit * x1)
        found = [
            scipy.optimize.minimize(criterion, [a, 0], (rest,)).fun for a in (0, 0.8, 1.6, 2.4)
        ]
        assert_allclose(min(found), region.critical, 1e-6)


def test_s_under_hac_is_rs_continuously_updated_j(r):
    expected = r(
        f"f <- gmm(I(y - 0.9*x) ~ w, {INSTRUMENTS}, data = d, type = 'cue', bw = 3,"
        "control = list(reltol = 1e-14)); f$n * f$objective",
        d=STRONG,
    )
    fit = gmm(MODEL, INSTRUMENTS, data=STRONG, bw=3)
    assert_allclose(anderson_rubin(fit, "x", rhs=0.9).statistic, expected, 1e-7)


def test_a_function_gives_the_set_of_its_formula():
    d = SAMPLES["two rays"]
    function = gmm(linear_moments, matrices(d), [1, 1, 1], vcov="MDS", optfct="gauss-newton")
    expected = anderson_rubin(gmm(MODEL, INSTRUMENTS, data=d, vcov="MDS"), "x").intervals
    assert_allclose(anderson_rubin(function, 2).intervals, expected, 1e-6)


def test_a_system_is_tested_by_its_restricted_fit():
    g, h = {"a": "y ~ x", "b": "y2 ~ x"}, ["~ z1 + z2", "~ z3"]
    region = anderson_rubin(sysGmm(g, h, data=STRONG), "a_x")
    # The second equation is just identified, so it can absorb its own moments.
    alone = gmm(
        f"I(y - {region.intervals[0][0]!r} * x) ~ 1",
        h[0],
        data=STRONG,
        vcov="MDS",
        type="cue",
        optfct="gauss-newton",
    )
    assert_allclose(specTest(alone).statistic, region.critical, 1e-6)


@pytest.mark.parametrize("vcov", ["iid", pytest.param("MDS", marks=pytest.mark.live)])
def test_under_a_restriction_either_coefficient_has_a_set(vcov):
    fit = gmm("y ~ x + I(w/2)", INSTRUMENTS, data=STRONG, vcov=vcov, restrict="`I(w/2)` = 2*x")
    expected = anderson_rubin(gmm("y ~ I(x + w)", INSTRUMENTS, data=STRONG, vcov=vcov), 2).intervals
    assert_allclose(anderson_rubin(fit, "x").intervals, expected, 1e-6)
    assert_allclose(anderson_rubin(fit, 3).intervals, 2 * np.array(expected), 1e-6)


@pytest.mark.parametrize("vcov", ["iid", pytest.param("MDS", marks=pytest.mark.live)])
def test_units_do_not_matter(vcov):
    expected = anderson_rubin(gmm(MODEL, INSTRUMENTS, data=STRONG, vcov=vcov), 2).intervals
    scaled = gmm("y ~ I(1e9 * x) + I(w / 1e7)", INSTRUMENTS, data=STRONG, vcov=vcov)
    assert_allclose(1e9 * np.array(anderson_rubin(scaled, 2).intervals), expected, 1e-6)


def test_a_single_parameter_has_the_interval_of_a_mean():
    x = STRONG.z1.to_numpy()
    fit = gmm(lambda theta, x: x - np.log(theta[0]), x, [1.0], vcov="MDS", optfct="gauss-newton")
    margin = 1.6448536269514722 * x.std() / np.sqrt(len(x))
    region = anderson_rubin(fit, 1, 0.9)
    assert_allclose(np.log(region.intervals), [[x.mean() - margin, x.mean() + margin]], 1e-7)
    assert "Values searched:" in str(region)


@pytest.mark.live
def test_within_finds_a_mirror_image_and_bounds_cut_it_off():
    x, t0 = 4 + 2 * STRONG.z1.to_numpy(), {"mu": 4, "sig": 2}
    free = anderson_rubin(gmm(normal_moments, x, t0, vcov="MDS"), "sig", within=(-3, 3))
    negative, positive = np.array(free.intervals)
    assert_allclose(negative, -positive[::-1], 1e-6)
    bounded = gmm(normal_moments, x, t0, vcov="MDS", optfct="nlminb", lower=[0, 0])
    assert_allclose(anderson_rubin(bounded, "sig", within=(-3, 3)).intervals, [positive], 1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_piece_or_gap_between_grid_values_is_found(sign):
    pieces = level_set(lambda b: 1 + sign * ((b - 3) ** 2 - 1e-4), 1, 0, 1, (-np.inf, np.inf), True)
    expected = [(2.99, 3.01)] if sign > 0 else [(-np.inf, 2.99), (3.01, np.inf)]
    assert_allclose(pieces, expected, 1e-7)


def test_the_set_prints_pickles_and_plots():
    import matplotlib.pyplot as plt

    region = anderson_rubin(tsls(MODEL, INSTRUMENTS, data=SAMPLES["two rays"]), "x")
    low, high = finite_limits(region)
    assert str(pickle.loads(pickle.dumps(region))).count("(-Inf, ") == 1
    figure, axes = plt.subplots()
    assert region.plot(axes) is figure
    left, right = (patch.get_bbox() for patch in axes.patches)
    assert_allclose(
        [left.x0, left.x1, right.x0, right.x1], [axes.get_xlim()[0], low, high, axes.get_xlim()[1]]
    )
    plt.close(figure)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parm": "w"}, "holds 'w' fixed"),
        ({"parm": [1, 2, 3]}, "single coefficient or two"),
        ({"parm": "x", "level": 95}, "between 0 and 1"),
        ({"parm": "x", "within": (2, 1)}, "within must be"),
        ({"parm": "x", "within": (1, 2), "rhs": 0}, "rhs must be one number from 1 to 2"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(GmmError, match=message):
        anderson_rubin(tsls(MODEL, INSTRUMENTS, data=STRONG, restrict="w = 1"), **arguments)


def test_restrictions_may_pin_a_coefficient_between_them():
    pinning = ["0.3*x + 0.7*w + 0.1*z1 = 1", "2.1*w + 0.3*z1 = 2"]
    with pytest.raises(GmmError, match="holds 'x' fixed"):
        anderson_rubin(tsls("y ~ x + w + z1", INSTRUMENTS, data=STRONG, restrict=pinning), "x")


def test_too_few_clusters():
    with pytest.warns(GmmWarning, match="only . clusters"):
        fit = tsls(MODEL, INSTRUMENTS, data=STRONG, cluster=np.arange(len(STRONG)) % 3)
    with pytest.raises(GmmError, match="too few clusters"):
        anderson_rubin(fit, "x")


@pytest.mark.live
@pytest.mark.study
def test_coverage_is_exact_where_walds_fails():
    covered = []
    for seed in range(200):
        d = iv_sample(40, seed, strength=0.05, heteroskedastic=False)
        region = anderson_rubin(tsls(MODEL, INSTRUMENTS, data=d), "x", 0.9)
        covered.append([1 in region, region.wald[0] < 1 < region.wald[1]])
    exact, wald = np.mean(covered, axis=0)
    assert abs(exact - 0.9) < 3 * np.sqrt(0.09 / 200)
    assert wald < 0.7
