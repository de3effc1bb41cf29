"""Tables and plots ask nothing about the kind of fit, and nor do other packages' tables."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from maketables import ETable
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

import pygmm as pg
from tests.battery.kinds import KINDS, each_kind, fit_of

STATISTICS = ["N", "se_type", "df_resid"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def numbers(cells):
    return [float(cell.strip("()* ")) for cell in cells]


@each_kind()
def test_summary_col_shows_the_estimates_and_errors(kind):
    fit = fit_of(kind)
    column = summary_col([fit], float_format="%.10g", stars=True).tables[0].iloc[:, 0]
    column = column[: 2 * len(fit.params)]  # R² may follow
    assert list(column.index[::2]) == list(fit.params.index)
    assert_allclose(numbers(column.iloc[::2]), fit.params, rtol=1e-9)
    assert_allclose(numbers(column.iloc[1::2]), fit.bse, rtol=1e-9)


@each_kind()
@pytest.mark.slow
def test_maketables_shows_the_estimates_errors_and_n(kind):
    fit = fit_of(kind)
    column = ETable([fit], coef_fmt="b:.8f \n se:.8f \n ci90l:.8f", model_stats=STATISTICS).df.iloc[
        :, 0
    ]
    shown = [numbers(cell.replace(",", "").replace(r"\n", "").split()) for cell in column["coef"]]
    expected = np.column_stack([fit.params, fit.bse, fit.conf_int(0.1)[0]])
    assert_allclose(shown, expected, atol=1e-8)
    assert column["stats"]["Observations"] == str(fit.nobs)
    assert column["stats"]["S.E. type"] == fit.recipe()


@pytest.mark.slow
def test_all_kinds_share_one_table():
    fits = {kind: fit_of(kind) for kind in KINDS}
    assert summary_col(list(fits.values())).tables[0].shape[1] == len(fits)
    assert ETable(list(fits.values())).df.shape[1] == len(fits)
    table = pg.compare(fits)
    assert str(table).count("\n") == 2 * len(table.terms) + 18  # heading, rules and footer
    for kind, fit in fits.items():
        rows = table.estimates[table.estimates["model"] == kind]
        assert_allclose(rows["p.value"], fit.pvalues)
        if fit.df:
            test = pg.specTest(fit).test.to_numpy()
            assert list(table.statistics.loc[kind, ["statistic", "p.value"]]) == list(test[-1])


@each_kind("residuals")
@pytest.mark.slow
def test_residuals_are_plotted(kind):
    fit = fit_of(kind)
    drawn = [ax.lines[0].get_ydata() for ax in pg.plot(fit, 1).axes]
    counted = fit.residuals
    if "weighted" in kind:
        counted = counted[fit.weights > 0]
    assert_allclose(np.transpose(drawn).squeeze(), counted)


@each_kind("refits")
@pytest.mark.slow
def test_profile_is_the_distance_test(kind):
    fit = fit_of(kind)
    grid, rise = pg.plot_objective(fit, 1, width=1, points=3).axes[0].lines[0].get_xydata().T
    assert grid[1] == pytest.approx(fit.params.iloc[0])
    if {"distance", "profile"} & set(KINDS[kind].lacks.split()):
        assert min(rise[0], rise[2]) > 1e6 * abs(rise[1])
    else:
        test = pg.lr_test(fit, lambda theta: theta[0] - grid[2])
        assert rise[2] == pytest.approx(test.statistic, rel=1e-6)


def test_a_criterion_without_a_test_is_drawn_as_it_is():
    wages = pg.data("wage").LW.to_numpy()
    fit = pg.m_estimate(lambda t, x: np.cosh(x - t[0]), wages, [5])
    ax = pg.plot_objective(fit, points=5).axes[0]
    grid, rise = ax.lines[0].get_xydata().T
    means = np.cosh(wages[:, None] - grid).mean(axis=0)
    assert_allclose(rise, means - means[2], atol=1e-12)
    assert ax.get_legend() is None
    assert not pg.plot_objective(fit_of("robust nls"), [1, 2], points=4).axes[0].texts
    assert pg.plot_objective(fit_of("nls"), [1, 2], points=4).axes[0].texts[0].get_text() == "95%"
