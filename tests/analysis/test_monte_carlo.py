import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats

from pygmm import GmmError, GmmWarning, bootstrap, gmm, monte_carlo
from pygmm.r import rnorm, set_seed
from tests.families.gmm.models import IV, iv_data, normal


def mean_fit(v):
    return gmm("v ~ 1", "~ 1", data={"v": v}, vcov="MDS")


def within_three_errors(study, estimator, measure, expected):
    rows = study.table.loc[estimator]
    return (abs(rows[measure] - expected) <= 3 * rows[f"{measure}_se"]).all()


def test_the_sample_mean_has_its_known_properties():
    n, reps = 10, 800
    study = monte_carlo(
        lambda rng: rng.normal(3, 2, n), {"fit": mean_fit, "plain": np.mean}, [3], reps, 1
    )
    coverage = 2 * stats.t.cdf(stats.norm.ppf(0.975) * np.sqrt((n - 1) / n), n - 1) - 1
    for measure, expected in [("bias", 0), ("variance", 0.4), ("mse", 0.4), ("coverage", coverage)]:
        assert within_three_errors(study, "fit", measure, expected)
    row = study.table.loc["fit"].iloc[0]
    assert row.bias_se == pytest.approx(np.sqrt(0.4 / reps), rel=0.1)
    assert row.variance_se == pytest.approx(0.4 * np.sqrt(2 / reps), rel=0.2)
    assert row.mse == pytest.approx(row.bias**2 + row.variance * (reps - 1) / reps)
    assert study.bias["plain"].iloc[0] == pytest.approx(row.bias)
    assert study.coverage["plain"].isna().all()
    assert "Coverage of 95% intervals" in str(study)


@pytest.mark.filterwarnings("ignore:.*failed in:pygmm.GmmWarning")
@pytest.mark.slow
def test_the_thesis_table():
    """Veljović (2019), example 1, with n = 20; its own 10,000 replications add 2% to our errors."""
    estimators = {"GMM": lambda v: gmm(normal, v, [0, 1]), "ML": lambda v: [v.mean(), v.std()]}
    truth = {"m": 3, "sigma": np.sqrt(2)}
    study = monte_carlo(
        lambda: rnorm(20, 3, np.sqrt(2)), estimators, truth, 300, 1, keep_unconverged=True
    )
    published = {
        ("GMM", "bias"): [-0.004438992, -0.113787619],
        ("GMM", "variance"): [0.11994790, 0.06194184],
        ("ML", "bias"): [0.001047054, -0.053467606],
        ("ML", "mse"): [0.09741412, 0.05201290],
    }
    for (estimator, measure), expected in published.items():
        assert within_three_errors(study, estimator, measure, expected)


def test_parameters_are_picked_by_name():
    fits = {"GMM": lambda d: gmm(*IV, data=d)}
    study = monte_carlo(lambda rng: iv_data(rng), fits, {"w": -1, "x": 0.5}, 20, 0)
    assert list(study.bias.index) == ["w", "x"]
    assert within_three_errors(study, "GMM", "bias", 0)
    with pytest.raises(GmmError, match="'GMM' returns .* but truth has 'z'"):
        monte_carlo(lambda rng: iv_data(rng), fits, {"z": 0}, 3, 0)


def test_failures_are_counted_for_each_estimator():
    def fragile(v):
        return gmm(normal, v, [2, 1], vcov="MDS", control={"maxit": 500 if v[0] > 3 else 5})

    estimators = {"fragile": fragile, "first": lambda v: [v[0], 1]}
    with pytest.warns(GmmWarning, match="'fragile' failed in .* did not converge") as caught:
        study = monte_carlo(lambda rng: rng.normal(3, 1, 80), estimators, [3, 1], 20, 0)
    assert len(caught) == 1
    assert study.failed.to_dict() == {
        "fragile": (study.estimates["first"].iloc[:, 0] <= 3).sum(),
        "first": 0,
    }


def test_a_bug_or_a_total_failure_stops_the_study():
    with pytest.raises(NameError):
        monte_carlo(lambda rng: rng.random(9), {"bug": lambda v: undefined}, [0], 3)  # noqa: F821
    with pytest.raises(GmmError, match="failed in 3 of 3.*type must be"):
        monte_carlo(
            lambda rng: rng.random(9), {"e": lambda v: gmm(normal, v, [1, 1], type="")}, [0, 0], 3
        )


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda: np.random.default_rng().random(5), "seed does not control"),
        (lambda: (set_seed(1), rnorm(5))[1], "same sample every time"),
    ],
)
def test_a_seed_out_of_our_hands_warns(simulate, message):
    with pytest.warns(GmmWarning, match=message):
        monte_carlo(simulate, {"mean": np.mean}, [0], 3, 0)


def test_an_estimator_cannot_spoil_the_sample_for_the_next():
    def spoiling(v):
        v -= 1
        return v.mean()

    study = monte_carlo(lambda rng=None: rng.random(9), {"a": spoiling, "b": np.mean}, [0.5], 3, 0)
    assert (study.bias["b"] - study.bias["a"]).item() == pytest.approx(1)


def test_r_s_stream_is_left_as_it_was():
    set_seed(5)
    expected = rnorm(2)
    set_seed(5)
    monte_carlo(lambda: rnorm(5), {"mean": np.mean}, [0], 3, 0)
    assert (rnorm(2) == expected).all()


def test_set_seed_repeats_a_study_and_a_seed_the_bootstraps_within_one():
    def run(seed):
        estimators = {"error": lambda v: bootstrap(mean_fit(v), 3).se.to_numpy()}
        return monte_carlo(lambda: rnorm(9), estimators, [1 / 3], 2, seed)

    set_seed(1)
    study = run(None)
    assert run(study.seed).table.equals(study.table)
    set_seed(1)
    assert run(None).table.equals(study.table)


@pytest.mark.slow
def test_processes_and_a_dask_cluster_give_the_same_results():
    def run(n_jobs):
        study = monte_carlo(
            lambda rng: rnorm(9) + rng.random(9), {"fit": mean_fit}, [0.5], 12, 7, n_jobs=n_jobs
        )
        return str(study), str(bootstrap(gmm(*IV, data=iv_data()), 12, 7, n_jobs=n_jobs))

    alone = run(1)
    assert run(2) == alone
    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        assert run(-1) == alone
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
