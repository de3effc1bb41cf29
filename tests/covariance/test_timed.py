"""HAC by period: series in any order or with gaps, and panels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pygmm as pg
from pygmm import GmmError, GmmWarning
from pygmm._covariance import Moments
from tests.families.panel.samples import INDEX, long_data
from tests.oracle.parity import assert_close

IV = "y ~ x", "~ z1 + z2"
BARTLETT = {"kernel": "Bartlett", "bw": 5, "prewhite": 0}


def series(n=120):
    shocks = np.random.default_rng(3).standard_normal((n + 3, 4))
    z1, z2, u, v = (shocks[3:] + 0.8 * shocks[2:-1] + 0.5 * shocks[1:-2]).T
    x = z1 + z2 + v + u / 2
    return pd.DataFrame({"y": 1 + x + u, "x": x, "z1": z1, "z2": z2, "t": np.arange(n)})


def shuffled(rows):
    return rows.sample(frac=1, random_state=0)


def by_pairs(moments, times, bw, units=0):
    weights = (1 - np.abs(np.subtract.outer(times, times)) / bw).clip(0)
    return moments.T @ (weights * np.equal.outer(units, units)) @ moments / len(moments)


d, long = series(), long_data(units=12, periods=20, kept=0.85)
gappy = d[(d.t % 17 != 3) & ~d.t.between(40, 42)]


@pytest.mark.parametrize("options", [{}, {"type": "cue"}, {"bw": pg.bwNeweyWest, "prewhite": 2}])
def test_rows_in_any_order_give_the_sorted_fit(options):
    fit = pg.gmm(*IV, data=shuffled(d), index="t", **options)
    expected = pg.gmm(*IV, data=d, **options)
    assert_allclose(fit.params, expected.params, 1e-6)
    assert_allclose(fit.vcov, expected.vcov, 1e-6)
    assert fit.residuals.index.equals(shuffled(d).index)


@pytest.mark.parametrize(("rows", "index"), [(gappy, "t"), (long, INDEX)], ids=["gaps", "panel"])
def test_pairs_are_weighted_by_their_distance_in_time(rows, index):
    rows = shuffled(rows)
    fit = pg.gmm(*IV, data=rows, index=index, **BARTLETT)
    assert_allclose(fit.v, by_pairs((fit.gt - fit.gt.mean()).to_numpy(), rows.t.to_numpy(), 5))


@pytest.mark.parametrize("prewhite", [0, 1, 2])
def test_a_gap_is_periods_with_moments_of_zero(prewhite):
    options = {"bw": 3, "prewhite": prewhite, "centeredVcov": False}
    fit = pg.gmm(*IV, data=gappy, index="t", **options)
    padded = pg.kernHAC(
        fit.gt.reindex(d.index, fill_value=0.0), None, prewhite, 3, adjust=False, sandwich=False
    )
    assert_allclose(fit.v, padded * len(d) / len(gappy))


def test_a_gap_beyond_the_kernel_may_be_of_any_length():
    near, far = (
        pg.gmm(*IV, data=d.assign(t=d.t + gap * (d.t > 50)), index="t", kernel="Parzen")
        for gap in (100, 10**9)
    )
    assert_allclose(near.vcov, far.vcov)


def test_consecutive_closes_the_gaps():
    fit = pg.gmm(*IV, data=shuffled(gappy), index="t", consecutive=True)
    assert_allclose(fit.vcov, pg.gmm(*IV, data=gappy).vcov)


ANALYSES = {
    "kernHAC": lambda rows, **index: pg.kernHAC(pg.lm(IV[0], rows, **index)),
    "NeweyWest": lambda rows, **index: pg.NeweyWest(pg.tsls(*IV, rows, **index)),
    "tsls": lambda rows, **index: pg.vcov(pg.tsls(*IV, rows, **index), "HAC"),
    "lm": lambda rows, **index: pg.vcov(pg.lm(IV[0], rows, **index), "HAC"),
    "bwWilhelm": lambda rows, **index: pg.bwWilhelm(pg.gmm(*IV, data=rows, **index)),
    "KTest": lambda rows, **index: pg.KTest(pg.gmm(*IV, data=rows, **index), [1, 1]).test,
    "bootstrap": lambda rows, **index: pg.bootstrap(pg.gmm(*IV, data=rows, **index), 5, 1).draws,
    "gel": lambda rows, **index: smoothed(rows, **index).pt,
    "gel's errors": lambda rows, **index: pg.kernHAC(smoothed(rows, **index)),
}


def smoothed(rows, **index):
    return pg.gel(*IV, data=rows, smooth=True, bw=2.5, optfct="gauss-newton", **index)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_analyses_follow_time(analysis):
    assert_allclose(ANALYSES[analysis](shuffled(d), index="t"), ANALYSES[analysis](d), 1e-6)


def test_smoothing_spans_no_gap():
    whole = [t for t in gappy.t if set(range(t - 2, t + 3)) <= set(gappy.t)]
    assert list(smoothed(shuffled(gappy), index="t").pt.index) == whole


def test_newey_west_of_a_panel_is_driscoll_kraay():
    found = pg.NeweyWest(pg.lm("y ~ x", long, index=INDEX), 2, prewhite=0)
    fit = pg.panel("y ~ x", long, INDEX, "pooling", vcov="driscoll-kraay")
    assert_allclose(found, fit.vcov)
    assert "blocks of 3 periods" in str(pg.bootstrap(fit, 5, 1))


def test_a_unit_drawn_twice_is_two_units():
    hac = pg.panel("y ~ x", long, INDEX, vcov="newey-west")._problem.covariance
    rows = long[["x", "w"]].to_numpy()
    twice = hac.resampled(np.tile(np.arange(len(rows)), 2))
    found = twice.estimate(Moments(np.vstack([rows, rows]), ("x", "w")))
    assert_allclose(found.matrix, hac.estimate(Moments(rows, ("x", "w"))).matrix)


def test_a_bandwidth_from_periods_that_rarely_adjoin_is_warned_of():
    with pytest.warns(GmmWarning, match="followed by a gap"):
        pg.gmm(*IV, data=d.assign(t=d.t**2), index="t")


@pytest.mark.parametrize("model", ["within", "pooling", "random"])
def test_panels_agree_with_plm(r, model):
    r(f"fit <- plm::plm(y ~ x + w, d, index = c('id', 't'), model = '{model}')", d=long)
    for vcov, function in {"driscoll-kraay": "vcovSCC", "newey-west": "vcovNW"}.items():
        for maxlag, text in ((None, ""), (3, ", maxlag = 3")):
            fit = pg.panel("y ~ x + w", shuffled(long), INDEX, model, vcov=vcov, maxlag=maxlag)
            assert_close(fit.vcov, r(f"plm::{function}(fit{text})[, ]"), 1e-8)


@pytest.mark.filterwarnings("ignore:No difference was taken")
@pytest.mark.parametrize("model", ["within", "fd"])
def test_newey_west_pairs_only_the_rows_of_one_unit(model):
    rows = long[long.t != 2005]
    fit = pg.panel(IV[0], rows, INDEX, model, instruments=IV[1], vcov="newey-west", maxlag=2)
    used = rows.loc[fit.residuals.index]
    meat = by_pairs(pg.estfun(fit).to_numpy(), used.t.to_numpy(), 3, used.id.to_numpy())
    assert_allclose(fit.vcov, pg.bread(fit) @ meat @ pg.bread(fit).to_numpy() / fit.n)
    assert "Newey-West within units" in str(pg.summary(fit))


def test_few_periods_are_warned_of():
    with pytest.warns(GmmWarning, match="needs many periods, and 't' has only 6"):
        pg.panel("y ~ x", long[long.t < 2007], INDEX, vcov="driscoll-kraay")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"index": "id"}, "needs the time too"),
        ({"index": INDEX, "model": "between"}, "'between' averages"),
        ({"index": INDEX, "cluster": "id"}, "cluster contradicts"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(GmmError, match=message):
        pg.panel("y ~ x", long, vcov="driscoll-kraay", **options)


dates = pd.date_range("2001-01-01", periods=len(d), freq="MS")


@pytest.mark.parametrize(
    "rows",
    [
        d.set_index(dates),
        d.assign(when=dates),
        d.assign(when=dates.strftime("%Y-%m-%d")),
        d.assign(year=1900 + d.t),
    ],
    ids=["index", "column", "text", "years"],
)
def test_dates_out_of_order_are_warned_of(rows):
    with pytest.warns(GmmWarning, match="out of order"):
        pg.gmm(*IV, data=shuffled(rows))
    with pytest.warns(GmmWarning, match="out of order"):
        pg.kernHAC(pg.lm(IV[0], shuffled(rows)))
    with pytest.warns(GmmWarning, match="out of order"):
        pg.vcov(pg.lm(IV[0], shuffled(rows)), "HAC")
    pg.gmm(*IV, data=rows), pg.gmm(*IV, data=rows[::-1])
    pg.gmm(*IV, data=shuffled(rows), vcov="MDS")


WITH_HAC = {
    "glm": lambda rows: pg.glm("I(y > 1) ~ x", "binomial", rows, vcov="HAC"),
    "probit": lambda rows: pg.probit("I(y > 1) ~ x", rows, vcov="HAC"),
    "nls": lambda rows: pg.nls("y ~ b * x", rows, {"b": 1}, vcov="HAC"),
    "mle": lambda rows: pg.mle(lambda t, v: -((v.y.values - t[0]) ** 2), rows, [1], vcov="HAC"),
    "ivpoisson": lambda rows: pg.ivpoisson("exp(y / 9) ~ x", "~ z1", rows, vcov="HAC"),
    "smm": lambda rows: pg.smm(
        lambda t, rng: {"y": rng.normal(t[0], 1, len(rows))}, lambda v: v["y"], rows, [1], nsim=1
    ),
    "chain": lambda rows: pg.chain(
        pg.lm("x ~ 1", rows), lambda a: pg.lm("y ~ v", rows.assign(v=pg.residuals(a))), vcov="HAC"
    ),
    "stability_test": lambda rows: pg.stability_test(pg.lm(IV[0], rows), at=60),
}


@pytest.mark.parametrize("name", WITH_HAC)
def test_all_that_follows_time_warns_of_dates_out_of_order(name):
    rows = d.assign(when=dates)
    WITH_HAC[name](rows)
    with pytest.warns(GmmWarning, match="out of order|not that of their dates"):
        WITH_HAC[name](shuffled(rows).reset_index(drop=True))
