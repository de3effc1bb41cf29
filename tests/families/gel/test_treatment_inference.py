"""Every test of a treatment effect allows, as its summary does, for a treatment not at random."""

import numpy as np
import pytest

import pygmm as pg


def observational(seed, n=400):
    """The effect is 1 + 3w, so its mean is 1, and the treated have the larger w."""
    rng = np.random.default_rng(seed)
    w = rng.normal(size=n)
    treated = (rng.random(n) < 1 / (1 + np.exp(-w))) * 1
    y = 1 + treated * (1 + 3 * w) + 2 * w + rng.normal(size=n)
    return {"y": y, "treated": treated, "w": w}


def effect(d, momType="balSample"):
    return pg.ATEgel("y ~ treated", "~ w", data=d, type="ET", momType=momType, optfct="nlminb")


@pytest.mark.parametrize("momType", ["bal", "balSample", "ATT"])
def test_two_errors_away_is_a_statistic_of_four(momType):
    fit = effect(observational(0), momType)
    null = f"treated = {fit.params['treated'] + 2 * fit.bse['treated']}"
    assert pg.wald_test(fit, null).statistic == pytest.approx(4, rel=1e-3)
    assert pg.lr_test(fit, null).statistic == pytest.approx(4, rel=0.2)


def test_what_presumes_balance_says_so():
    fit = effect(observational(0))
    with pytest.warns(pg.GmmWarning, match="score test presumes"):
        pg.lm_test(fit, "treated = 1")
    with pytest.warns(pg.GmmWarning, match="inverts presumes"):
        pg.confint(fit, "treated", type="invLR")


def test_vcov_takes_a_type():
    fit = effect(observational(0))
    assert pg.vcov(fit, type="misspecification").equals(fit.vcov)
    with pytest.raises(pg.GmmError, match="type must be one of"):
        pg.vcov(fit, type="HC1")


@pytest.mark.live
@pytest.mark.study
def test_a_true_null_is_rejected_one_time_in_twenty():
    fits = [effect(observational(seed)) for seed in range(150)]
    for test in (pg.wald_test, pg.lr_test):
        rejected = np.mean([test(fit, "treated = 1").pvalue < 0.05 for fit in fits])
        assert abs(rejected - 0.05) < 3 * (0.05 * 0.95 / 150) ** 0.5


@pytest.mark.live
@pytest.mark.study
def test_the_bootstrap_of_the_effect_on_the_treated_agrees_with_its_error():
    fit = effect(observational(1, n=1000), "ATT")
    result = pg.bootstrap(fit, reps=300, seed=0)
    assert result.se["treated"] == pytest.approx(fit.bse["treated"], rel=3 / 600**0.5)
    assert np.isnan(result.pvalue)
