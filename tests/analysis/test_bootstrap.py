import sys

import joblib
import numpy as np
import pandas as pd
import pytest

from pygmm import GmmError, GmmWarning, bootstrap, evalGel, evalGmm, gel, gmm, specTest
from pygmm._analysis.resampling import replication
from pygmm._analysis.resampling.draws import Blocks, Clusters
from pygmm.r import runif, set_seed
from tests.families.gmm.models import IV, iv_data, normal, normal_sample
from tests.oracle.parity import assert_close

d = iv_data()
fit = gmm(*IV, data=d, vcov="MDS")


def test_a_replication_is_a_refit_with_recentred_moments():
    """The same draws, refitted by the textbook's formulas."""
    result = bootstrap(fit, reps=19, seed=4, level=0.9)
    y = d.y.to_numpy()
    x, z = (np.column_stack([y**0, d[names]]) for names in (["x", "w"], ["z1", "z2", "z3", "w"]))
    centre, n = fit.gt.mean().to_numpy(), len(d)
    thetas, ratios, statistics = [], [], []
    for number in range(19):
        rows = Blocks(n).choose(replication.generator_of(4, number))
        zx, zy = z[rows].T @ x[rows] / n, z[rows].T @ y[rows] / n - centre
        weights = [np.linalg.inv(z[rows].T @ z[rows])]
        for _ in range(2):
            theta = np.linalg.solve(zx.T @ weights[-1] @ zx, zx.T @ weights[-1] @ zy)
            moments = z[rows] * (y - x @ theta)[rows, None]
            weights.append(np.linalg.inv(np.cov(moments.T, bias=True)))
        thetas.append(theta)
        ratios.append(
            (theta - fit.params) / np.sqrt(np.diag(np.linalg.inv(zx.T @ weights[2] @ zx)) / n)
        )
        statistics.append(n * (zy - zx @ theta) @ weights[1] @ (zy - zx @ theta))
    assert_close(result.draws, thetas, 1e-10)
    assert_close(result.se.to_numpy(), np.std(thetas, axis=0, ddof=1), 1e-10)
    # With 19 draws, the 5% and 95% points are the extremes.
    limits = [
        fit.params - fit.bse * np.max(ratios, axis=0),
        fit.params - fit.bse * np.min(ratios, axis=0),
    ]
    assert_close(result.conf_int().T, limits, 1e-10)
    assert result.pvalue == (1 + np.sum(np.array(statistics) >= specTest(fit).statistic)) / 20


def test_recentring_lets_j_reject_a_false_model():
    wrong = gmm("y ~ x", "~ z1 + z2 + w", data=d, vcov="MDS")
    assert specTest(wrong).pvalue < 1e-6
    assert bootstrap(wrong, reps=99, seed=0).pvalue == 0.01


def test_a_function_and_a_formula_have_the_same_bootstrap():
    z = np.column_stack([np.ones(len(d)), d.z1, d.z2])
    options = {"vcov": "MDS", "wmatrix": "ident"}
    formula = gmm("y ~ x", "~ z1 + z2", data=d, **options)
    function = gmm(
        lambda t, m: z * (m[:, 0] - t[0] - t[1] * m[:, 1])[:, None],
        d[["y", "x"]].to_numpy(),
        [0, 0],
        optfct="gauss-newton",
        **options,
    )
    a, b = (bootstrap(each, reps=9, seed=2, level=0.8) for each in (formula, function))
    assert_close(a.draws, b.draws, 1e-6)
    assert_close(a.conf_int(), b.conf_int(), 1e-6)


@pytest.mark.parametrize("restrict", ["w = -1", "x * w = -0.5"])
def test_restrictions_hold_in_every_draw(restrict):
    result = bootstrap(gmm(*IV, data=d, vcov="MDS", restrict=restrict), reps=9, seed=0, level=0.8)
    left, right = restrict.split(" = ")
    assert_close(result.draws.eval(left), np.full(9, float(right)), 1e-9)
    assert result.se["x"] > 0
    assert np.isfinite(result.conf_int()).all(axis=None)


def test_blocks_and_clusters_see_dependence_that_rows_miss():
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(100), 8)
    rows = pd.DataFrame({"y": rng.normal(size=100)[group], "group": group})
    right = rows.y.std(ddof=0) / np.sqrt(100)
    plain, clustered = (
        gmm("y ~ 1", "~ 1", data=rows, vcov="MDS", cluster=c) for c in (None, "group")
    )
    for result, expected in [
        (bootstrap(plain, 400, 1), right / np.sqrt(8)),
        (bootstrap(plain, 400, 1, cluster=group), right),
        (bootstrap(clustered, 400, 1), right),
        (bootstrap(plain, 400, 1, block_length=40), right),
    ]:
        # The error of an error from 400 draws is 3.5%; long blocks add their own.
        assert result.se.iloc[0] == pytest.approx(
            expected, rel=0.2 if "blocks" in result.scheme else 0.11
        )


def test_hac_fits_get_blocks():
    assert bootstrap(gmm(*IV, data=d), 3, 0).scheme == "circular blocks of 6 rows"


def test_smoothed_gel_gets_blocks_and_given_coefficients_get_nothing():
    assert "blocks" in bootstrap(gel(*IV, data=d, smooth=True, bw=3), 2, 0).scheme
    for evaluate in (evalGmm, evalGel):
        with pytest.raises(GmmError, match="given, not estimated"):
            bootstrap(evaluate(*IV, [1, 0.5, -1], data=d))


def test_a_draw_may_not_split_the_fit_s_clusters():
    rows = d.assign(firm=d.index // 5, year=d.index % 25)
    clustered = gmm(*IV, data=rows, cluster="firm")
    assert bootstrap(clustered, 2, 0, cluster=rows.firm // 2).scheme == "15 clusters"
    for fit, options in [
        (clustered, {"method": "rows"}),
        (clustered, {"cluster": rows.year}),
        (gmm("y ~ x", "~ z1", data=rows, cluster=["firm", "year"]), {}),
    ]:
        with pytest.raises(GmmError, match="would split them"):
            bootstrap(fit, **options)


def test_too_few_draws_for_the_level_are_named():
    with pytest.warns(GmmWarning, match="at least 39"):
        bootstrap(fit, 19, 0).conf_int()


def test_clusters_are_drawn_whole():
    codes = np.array([2, 0, 1, 0, 2, 2, 3])
    for seed in range(20):
        scheme = Clusters(codes)
        times = np.bincount(scheme.rows_of(scheme.choose(np.random.default_rng(seed))), minlength=7)
        per_cluster = pd.Series(times).groupby(codes)
        assert (per_cluster.nunique() == 1).all()
        assert per_cluster.first().sum() == 4


def test_failed_replications_are_counted_and_named():
    rare = d.assign(rare=(d.index < 2).astype(float))
    fragile = gmm("y ~ x + rare", "~ x + rare", data=rare, vcov="iid")
    with pytest.warns(GmmWarning, match="failed in .* 'rare' is zero throughout"):
        result = bootstrap(fragile, reps=40, seed=1)
    missed = [Blocks(len(d)).choose(replication.generator_of(1, j)).min() >= 2 for j in range(40)]
    assert result.failed == sum(missed) == 40 - len(result.draws)
    assert f"{result.failed} failed" in str(result)


@pytest.mark.slow
def test_the_seed_alone_decides():
    function = gmm(lambda theta, v: normal(theta, v), normal_sample(), [2, 1], vcov="MDS")
    alone = bootstrap(function, reps=8)
    for backend in ("loky", "threading"):
        with joblib.parallel_config(backend):
            assert bootstrap(function, 8, alone.seed, n_jobs=2).draws.equals(alone.draws)
    assert not bootstrap(function, 8, alone.seed + 1).draws.equals(alone.draws)


def test_set_seed_decides_the_seeds_and_its_stream_is_not_moved():
    def seeds(seed):
        set_seed(seed)
        return [bootstrap(fit, 2).seed, bootstrap(fit, 2).seed, *runif(1)]

    first, second, uniform = seeds(1)
    assert seeds(1) == [first, second, uniform]
    assert len({first, second, *seeds(2)[:2], *seeds(None)[:2], *seeds(None)[:2]}) == 8
    set_seed(1)
    assert runif(1) == uniform


def test_only_a_long_run_in_a_terminal_shows_a_bar(capsys, monkeypatch):
    monkeypatch.setattr("pygmm._vcov.progress._QUIET_SECONDS", 0)
    bootstrap(fit, 5, 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("pygmm._vcov.progress._QUIET_SECONDS", np.inf)
    bootstrap(fit, 5, 0)
    monkeypatch.setattr("pygmm._vcov.progress._QUIET_SECONDS", 0)
    bootstrap(fit, 5, 0, progress=False)
    assert capsys.readouterr().err == ""
    bootstrap(fit, 5, 0)
    assert "0/5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reps": 1}, "reps must be"),
        ({"reps": 1e12}, "reps must be at most 10,000,000"),
        ({"reps": 10**400}, "reps must be at most"),
        ({"seed": -1}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"method": "rows", "block_length": 3}, "block_length has no use"),
        ({"block_length": 100}, "more than half"),
        ({"method": "clusters"}, "pass it in cluster="),
        ({"cluster": "firm"}, "labels of 'firm'"),
        ({"cluster": [1, 2, 3]}, "3 labels for 150 rows"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(GmmError, match=message):
        bootstrap(fit, **options)


@pytest.mark.live
def test_size_and_coverage():
    """With 19 draws, a 10% test and a 90% interval are exact for a pivot."""
    rejected, covered = [], []
    for seed in range(400):
        sample = iv_data(seed, 200).sample(frac=1, random_state=seed)
        result = bootstrap(gmm(*IV, data=sample, vcov="MDS"), 19, seed, level=0.9)
        lower, upper = result.conf_int().loc["x"]
        rejected.append(result.pvalue <= 0.1)
        covered.append(lower <= 0.5 <= upper)
    three_errors = 3 * np.sqrt(0.1 * 0.9 / 400)
    assert np.mean(rejected) == pytest.approx(0.1, abs=three_errors)
    assert np.mean(covered) == pytest.approx(0.9, abs=three_errors)
