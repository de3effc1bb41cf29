"""A kernel or an autoregression that reaches too far for the sample."""

import numpy as np
import pytest

import pygmm as pg
from pygmm._covariance import KERNELS, Hac, Moments
from tests.battery.kinds import IV, table

D = table()


@pytest.mark.parametrize("kernel", ["Quadratic Spectral", "Bartlett", "Parzen"])
@pytest.mark.parametrize("bw", [len(D), 10 * len(D)])
def test_a_bandwidth_past_the_sample_warns(kernel, bw):
    with pytest.warns(pg.GmmWarning, match=f"bandwidth bw, {bw}, is too wide for 200 rows"):
        pg.gmm("y ~ x", "~ z1", data=D, kernel=kernel, bw=bw)


@pytest.mark.parametrize("options", [{"kernel": "Truncated", "bw": 500}, {"bw": 1e9}])
def test_a_singular_covariance_is_blamed_on_the_bandwidth(options):
    with pytest.raises(pg.GmmError, match="has no inverse. The bandwidth bw"):
        pg.gmm(*IV, data=D, **options)


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: pg.kernHAC(fit, bw=1000),
        lambda fit: pg.vcovHAC(fit, weights=1 - np.arange(200) / 200),
        lambda fit: pg.NeweyWest(fit, lag=190),
        lambda fit: pg.vcov(fit, "HAC", hacProp={"bw": 1000}),
        lambda _: pg.probit("b ~ x", D, vcov="HAC", bw=1000),
    ],
)
def test_every_kernel_estimate_warns(ask):
    with pytest.warns(pg.GmmWarning, match="too (wide|far) for"):
        ask(pg.tsls(*IV, D))


def test_the_warning_begins_where_half_the_variance_is_lost():
    noise = Moments(np.random.default_rng(0).standard_normal((100, 1000)), ("m",) * 1000)
    for bw, is_too_wide in [(50, False), (75, True)]:
        found = Hac(KERNELS["Bartlett"], bw, prewhite=0).estimate(noise)
        assert (found.matrix.diagonal().mean() < 0.5) == is_too_wide == bool(found.caveat)


def test_an_absurd_order_of_prewhitening_is_refused():
    with pytest.raises(pg.GmmError, match="prewhite=2000 would regress each moment on 10,000"):
        pg.gmm(*IV, data=table(4000, 5), prewhite=2000)


def test_a_year_of_monthly_lags_on_84_moments():
    """The rows are independent, so the errors are White's, but for the noise of the VAR."""
    rng = np.random.default_rng(0)
    data = {"f": rng.standard_normal((4000, 3)), "y": rng.standard_normal((4000, 21))}
    ratio = pg.gmm("y ~ f", "~ f", data=data, prewhite=12, bw=1).bse * np.sqrt(4000)
    assert 0.8 < ratio.median() < 1.5


@pytest.mark.parametrize("responses", [300, 3000])
def test_more_responses_than_the_rows_can_weight(responses):
    many = np.random.default_rng(0).standard_normal((len(D), responses))
    with pytest.raises(pg.GmmError, match="more moments than rows"):
        pg.gmm("many ~ x", "~ z1 + z2", data={**D, "many": many})


def test_smoothing_too_widely_is_refused_without_advice_that_fails_too():
    rows = pg.data("wage")[:60]
    with pytest.raises(pg.GmmError, match="Give a smaller bandwidth"):
        pg.gel("LW ~ S", "~ MED + KWW", data=rows, smooth=True, bw=100)
