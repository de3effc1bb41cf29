"""convention="stata" against xtabond2's published output, and against pydynpd 0.2.2.

Stata holds these data as single-precision numbers, which can move the seventh digit.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pygmm import GmmWarning, c_test, mtest, pgmm, sargan, sargan_test, specTest, summary, vcov
from tests.families.dynamic.samples import FIRMS, INDEX, dynamic_data, firms

FORMULA = "n ~ lag(n, 1:2) + w + k | lag(n, 2:4) + lag(w, 1:3) | k"


def xtabond2(formula=FORMULA, d=firms, **options):
    options = {"effect": "individual", "model": "twosteps"} | options
    return pgmm(formula, d, index=FIRMS, convention="stata", **options)


def test_difference_gmm():
    """Benchmark/test_1.md of the repository dazhwu/pydynpd."""
    fit = xtabond2()
    assert (fit.q, fit.nobs, fit.n, fit.df) == (36, 611, 140, 32)
    assert_allclose(fit.params, [0.1700616, -0.0113381, -0.9510582, 0.4637223], atol=1e-6)
    assert_allclose(fit.bse, [0.1046652, 0.0377205, 0.1277298, 0.0718328], atol=1e-6)
    tests = [specTest(fit), sargan_test(fit), sargan(fit, "onestep"), mtest(fit), mtest(fit, 2)]
    assert [round(test.statistic, 2) for test in tests] == [47.86, 91.61, 91.61, -1.19, -0.81]
    without = [c_test(fit, name) for name in ("n", "lag(w,1:3)", "k")]
    assert [(round(c.j_without, 2), c.df) for c in without] == [
        (23.75, 17),
        (17.25, 18),
        (38.33, 1),
    ]


def test_collapsed_system_gmm():
    """xtabond2 3.7.2, as the validation notes of the package dynpanelai report it."""
    formula = FORMULA.replace("1:3", "2:4")
    fit = xtabond2(formula, transformation="ld", collapse=True)
    assert (fit.q, fit.nobs, round(sargan(fit).statistic, 2)) == (10, 751, 6.85)
    assert fit.params.round(4).tolist() == [1.6228, -0.3893, -0.2723, -0.1734, 0.4880]
    assert fit.bse.round(4).tolist() == [0.4417, 0.1810, 0.2293, 0.2156, 1.0518]
    assert summary(fit).coefficients.index[-1] == "(Intercept)"


def test_system_gmm_with_gmm_l_n_w_k():
    """`gmm(l.n w k) iv(yr1980-yr1984) twostep`, from the forum pinggu.org, thread 877779."""
    years = " + ".join(f"I(year == {year})" for year in range(1980, 1985))
    fit = xtabond2(
        f"n ~ lag(n, 1:2) + lag(w, 0:1) + lag(k, 0:2) + lag(ys, 0:2) + {years}"
        f" | lag(lag(n), 1:99) + lag(w, 1:99) + lag(k, 1:99) | {years}",
        transformation="ld",
    )
    assert (fit.q, fit.nobs) == (120, 751)
    assert_allclose(fit.params[:3], [0.9847708, -0.0444599, -0.5015799], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"transformation": "ld"}, [51, 0.9453809, 0.1429762, 96.4420619, -2.3536317, -1.1471088]),
        (
            {"transformation": "ld", "effect": "twoways"},
            [57, 1.0016352, 0.1318528, 72.8821921, -2.4682836, -0.5104454],
        ),
        ({"orthogonal": True}, [36, 0.0905527, 0.1179995, 37.9213796, -1.0063832, -0.5892258]),
        (
            {"orthogonal": True, "effect": "twoways"},
            [42, 0.3517523, 0.1808747, 29.8427246, -1.7947538, 0.0478720],
        ),
    ],
)
def test_what_pydynpd_gives(options, expected):
    fit = xtabond2(**options)
    tests = [test.statistic for test in (sargan(fit), mtest(fit), mtest(fit, 2))]
    assert_allclose([fit.q, fit.params.iloc[0], fit.bse.iloc[0], *tests], expected, atol=1e-7)


def test_j_after_one_step_is_that_of_two():
    fit = xtabond2(transformation="ld", model="onestep")
    ours = fit.params.iloc[0], fit.bse.iloc[0], sargan(fit).statistic
    assert_allclose(ours, [0.9466299, 0.1557214, 96.4420619], atol=1e-7)  # pydynpd


# Roodman (2009), How to do xtabond2, Stata Journal 9(1), with a dummy for every year.
dummies = pd.get_dummies(firms.year.astype(int), prefix="yr", dtype=int)
YEARS, GMM = " + ".join(dummies), "gmm(lag(n, 2:99) + lag(w, 2:99) + lag(k, 2:99))"
DIFFERENCE = f"n ~ lag(n, 1:2) + lag(w, 0:1) + lag(k, 0:2) + lag(ys, 0:2) + {YEARS}"


def roodman(formula, **options):
    with pytest.warns(GmmWarning, match="dropped because of singularities"):
        return xtabond2(formula, firms.join(dummies), model="onestep", **options)


def small_errors_of_2009(fit):
    """The paper's version had N / (N - k + 1) where later ones have (N - 1) / (N - k)."""
    rows, k = fit.nobs, fit.k
    change = rows / (rows - k + 1) * (rows - k) / (rows - 1)
    return np.sqrt(change * np.diag(vcov(fit, "small-sample")))


def test_roodmans_difference_gmm():
    exogenous = f"iv(lag(ys, 0:2) + {YEARS})"
    fit = roodman(f"{DIFFERENCE} | {GMM} | {exogenous}")
    assert (fit.q, fit.nobs, list(fit.params.index[10:])) == (90, 611, list(dummies)[2:-1])
    assert_allclose(fit.params.iloc[[0, 2, 10]], [0.8179867, -0.6816685, 0.0238987], atol=1e-6)
    assert_allclose(small_errors_of_2009(fit)[:3], [0.0859761, 0.0502366, 0.1425813], atol=2e-7)
    serial = [mtest(fit, order, "small-sample") for order in (1, 2)]
    tests = [*serial, sargan_test(fit), sargan(fit), c_test(fit, exogenous)]
    assert [round(test.statistic, 2) for test in tests] == [-5.39, -0.78, 120.62, 73.72, 16.72]


def test_roodmans_system_gmm():
    exogenous = f'iv({YEARS}, eq = "level")'
    formula = f"n ~ lag(n) + lag(w, 0:1) + lag(k, 0:1) + {YEARS} | {GMM} | {exogenous}"
    fit = roodman(formula, transformation="ld")
    assert (fit.q, fit.nobs, list(fit.params.index[5:-1])) == (113, 891, list(dummies)[1:-1])
    assert_allclose(fit.params.iloc[[0, 1, -1]], [0.9356053, -0.6309761, 0.5522011], atol=1e-6)
    assert_allclose(small_errors_of_2009(fit)[:2], [0.026569, 0.1192834], atol=2e-7)
    tests = mtest(fit), mtest(fit, 2), sargan(fit), c_test(fit, "levels"), c_test(fit, exogenous)
    assert [round(test.statistic, 2) for test in tests] == [-5.46, -0.25, 110.70, 26.37, 2.91]


def test_h1_is_roodmans_two_stage_least_squares():
    fit = roodman(f"{DIFFERENCE} | lag(n, 2:99)", fsm="I")
    assert_allclose(fit.params[:2], [0.2689418, -0.0669834], atol=1e-6)
    assert_allclose(np.sqrt(np.diag(vcov(fit, "classical")))[:2], [0.1447008, 0.0431623], atol=2e-7)


@pytest.mark.parametrize("fsm", ["full", "GI", "I"])
def test_the_classical_m_test_is_roodmans_formula(fsm):
    """His section 3.5, with whole matrices, on a balanced panel of 3 + 4 equations a unit."""
    d = dynamic_data(units=40, periods=5)
    options = {"effect": "individual", "transformation": "ld", "convention": "stata", "fsm": fsm}
    fit = pgmm("y ~ lag(y) + w | 0 | w + iv(z + x, eq = 'diff')", d, index=INDEX, **options)
    y, w, z, x = (d.pivot(index="id", columns="t")[name].to_numpy() for name in "ywzx")
    difference = np.diff(np.eye(4), axis=0)
    m, one = np.vstack([difference, np.eye(4)]), np.ones((40, 4))
    is_diff = np.arange(7) < 3
    h = {"full": m @ m.T, "GI": m @ m.T * (is_diff == is_diff[:, None]), "I": np.eye(7)}[fsm]
    regressors = m @ np.dstack([y[:, :-1], w[:, 1:], one])
    in_diff = m @ np.dstack([z[:, 1:], x[:, 1:]]) * is_diff[:, None]
    instruments = np.dstack([regressors[..., 1:], in_diff])
    e = y[:, 1:] @ m.T - regressors @ fit.params.to_numpy()
    variance = np.mean(e[:, 3:] ** 2) if fsm == "I" else np.mean(e[:, :3] ** 2) / 2
    zx = (instruments.mT @ regressors).sum(axis=0)
    weighted = zx.T @ np.linalg.inv((instruments.mT @ h @ instruments).sum(axis=0))
    bread = np.linalg.inv(weighted @ zx)
    lagged = np.roll(e, 1, axis=1) * np.isin(np.arange(7), [1, 2])
    wx, hw = np.einsum("it,itk", lagged, regressors), lagged @ h * is_diff
    zhw = np.einsum("it,itq", hw, instruments)
    spread = np.vdot(lagged, hw) - 2 * wx @ bread @ weighted @ zhw + wx @ bread @ wx
    assert_allclose(vcov(fit, "classical"), variance * bread, 1e-8)
    expected = np.vdot(lagged, e) / np.sqrt(variance * spread)
    assert_allclose(mtest(fit, 1, "classical").statistic, expected, 1e-8)
