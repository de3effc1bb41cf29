"""A lag or difference written by rows, as base R has them, in a panel."""

import pytest

from pygmm import GmmWarning, panel, predict
from tests.families.panel.samples import INDEX, long_data
from tests.oracle.parity import assert_close

d = long_data(0, 20, 5).sort_values(list(INDEX), ignore_index=True)
d["first"], d["last"] = d.t == d.t.min(), d.t == d.t.max()
by_unit = d.groupby("id").x

pytestmark = pytest.mark.filterwarnings("ignore::pygmm.MissingDataWarning")


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("ifelse(first, NA, c(NA, diff(x)))", by_unit.diff()),
        ("ifelse(first, 0, c(0, diff(x)))", by_unit.diff().fillna(0)),
        ("ifelse(last, NA, c(diff(x), NA))", -by_unit.diff(-1)),
        ("ifelse(t < min(t) + 2, NA, c(0, 0, diff(x, differences = 2)))", by_unit.diff().diff()),
        ("ifelse(first, NA, c(NA, head(x, -1)))", by_unit.shift()),
        ("{x.shift().mask(first)}", by_unit.shift()),
        ("diff(x)", by_unit.diff()),
    ],
)
def test_one_that_stays_within_the_units(term, column):
    fit, expected = panel(f"y ~ {term}", d, INDEX), panel("y ~ v", d.assign(v=column), INDEX)
    assert_close(fit.params.to_numpy(), expected.params.to_numpy(), 1e-12)
    assert predict(fit, d).dropna().tolist() == pytest.approx(predict(expected).tolist())


def test_one_that_crosses_them():
    with pytest.warns(GmmWarning, match="whichever 'id'"):
        fit = panel("y ~ c(NA, diff(x))", d, INDEX)
    expected = panel("y ~ v", d.assign(v=d.x.diff()), INDEX)
    assert_close(fit.params.to_numpy(), expected.params.to_numpy(), 1e-12)
