"""Nothing asks a covariance for its class, so one that delegates gives all the same numbers."""

import pytest
from numpy.testing import assert_allclose

import pygmm as pg
from tests.battery.delegating import delegated
from tests.battery.kinds import fit_of

ANALYSES = {
    "errors": lambda fit: fit.vcov,
    "small-sample": lambda fit: pg.vcov(fit, "small-sample"),
    "jackknife": lambda fit: pg.vcov(fit, "jackknife"),
    "windmeijer": lambda fit: pg.vcov(fit, "windmeijer"),
    "misspecification": lambda fit: pg.vcov(fit, "misspecification"),
    "bootstrap": lambda fit: pg.bootstrap(fit, reps=9, seed=1).se,
    "first_stage": lambda fit: pg.first_stage(fit).table,
    "anderson_rubin": lambda fit: pg.anderson_rubin(fit, "x").intervals,
    "KTest": lambda fit: pg.KTest(fit, [1, 0.5, -1]).test,
}


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.filterwarnings("ignore:With only \\d+ clusters for")
def test_clusters_behind_another_class(analysis):
    fit, run = fit_of("clustered"), ANALYSES[analysis]
    assert_allclose(run(delegated(fit)), run(fit), 1e-9)


def test_the_summary_names_the_clusters():
    assert str(pg.summary(delegated(fit_of("clustered")))) == str(pg.summary(fit_of("clustered")))


def test_serial_correlation_behind_another_class():
    fit = delegated(fit_of("hac"))
    assert "blocks" in str(pg.bootstrap(fit, reps=9, seed=1))
    with pytest.raises(pg.GmmError, match="allows for serial correlation"):
        pg.vcov(fit, "jackknife")
