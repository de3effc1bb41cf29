"""A name means one covariance for every fit, and `order_by` follows the rows that were kept."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import pygmm as pg
from tests.analysis.samples import INSTRUMENTS, MODEL, iv_sample

d = iv_sample(80).assign(row=np.arange(80))


@pytest.mark.parametrize("name", ["Classical", "HC0", "HC1", "HC2", "HC3", "HAC"])
def test_least_squares_has_one_covariance_by_any_function(name):
    fits = [pg.lm(MODEL, d), pg.tsls(MODEL, "~ x + w", d)]
    if name not in ("HC2", "HC3"):
        fits += [pg.liml(MODEL, "~ x + w", d), pg.gmm(MODEL, "~ x + w", data=d, vcov="MDS")]
    if name == "HAC":
        general = fits.pop()  # its scores are in another basis, and so is their bandwidth
        assert_allclose(pg.vcov(general, "HAC"), pg.kernHAC(general), 1e-8)
        expected = pg.vcov(fits[1], "HAC")  # R's, as the tests of tsls show
    else:
        expected = smf.ols(MODEL, d).fit(cov_type=name.replace("Classical", "nonrobust"))
        expected = expected.cov_params()
    for fit in fits:
        assert_allclose(pg.vcov(fit, name), expected, 1e-8)


def test_a_table_of_ols_and_iv_takes_one_name():
    ols, iv = pg.lm(MODEL, d), pg.tsls(MODEL, INSTRUMENTS, d)
    errors = pg.compare([ols, iv], vcov="HC1").estimates["std.error"]
    assert_allclose(errors**2, np.ravel([np.diag(pg.vcovHC(fit, "HC1")) for fit in (ols, iv)]))


@pytest.mark.filterwarnings("ignore::pygmm.MissingDataWarning")
@pytest.mark.parametrize("function", [pg.NeweyWest, pg.kernHAC, pg.vcovHAC, pg.bwAndrews])
def test_order_by_follows_the_rows_that_were_kept(function):
    gaps = d.assign(x=d.x.mask(d.row % 13 == 0), size=d.row % 7)
    expected = function(pg.lm(MODEL, gaps, "size"))
    mixed = gaps.sample(frac=1, random_state=0)
    for table in (mixed, mixed.set_axis(mixed.row % 3), {k: mixed[k].to_numpy() for k in mixed}):
        fit = pg.lm(MODEL, table, "size")
        assert_allclose(function(fit, order_by="~ row", data=table), expected)
        assert_allclose(function(fit, order_by=table["row"]), expected)
