"""Every fit has one influence function, with one sign, and so can be the first step of a chain."""

import numpy as np
import pytest

import pygmm as pg
from tests.battery.kinds import KINDS, each_kind, fit_of, table


@each_kind("refits", "order")
def test_leaving_rows_out_lowers_the_estimate_by_their_influence(kind):
    """Of the four units that have most. A wrong sign or a wrong n is far outside this margin."""
    fit, slope, d = fit_of(kind), KINDS[kind].slope, table()
    if not fit._problem.model.has_rows:
        with pytest.raises(pg.GmmError, match="each observation"):
            pg.influence_function(fit)
        return
    influence = pg.influence_function(fit)[slope]
    if fit.n == d.unit.nunique():
        units = np.arange(fit.n)
    elif "weighted" in kind and fit.n < len(d):
        units = d.unit[d["size"] > 0].to_numpy()
    else:
        units = d.unit[influence.index].to_numpy()
    by_unit = influence.groupby(units).sum().nlargest(4)
    rest = KINDS[kind].make(d[~d.unit.isin(by_unit.index)])
    assert fit.params[slope] - rest.params[slope] == pytest.approx(by_unit.sum() / rest.n, rel=0.5)


def test_given_coefficients_have_none():
    with pytest.raises(pg.GmmError, match="given"):
        pg.influence_function(fit_of("evalGmm"))
