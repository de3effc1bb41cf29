import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import pygmm as pg
from pygmm import GmmError, GmmWarning, gmm, stability_test
from pygmm._analysis.stability.limits import Limit

IV = "y ~ x", "~ z0 + z1 + z2"


def sample(n=130, seed=0, rho=0.0, shift=0.0, leak=0.0):
    """After two fifths of the rows, y rises by `shift`, and z0 - z1 enters it times `leak`."""
    rng = np.random.default_rng(seed)
    z0, z1, z2, e = signal.lfilter([1], [1, -rho], rng.standard_normal((4, n)))
    x = 0.6 * (z0 + z1 + z2) + 0.5 * e + rng.standard_normal(n)
    y = 1 + x + e + (shift + leak * (z0 - z1)) * (np.arange(n) >= 0.4 * n)
    quarter = pd.period_range("1960Q1", periods=n, freq="Q")
    return pd.DataFrame({"y": y, "x": x, "z0": z0, "z1": z1, "z2": z2, "quarter": quarter})


d = sample(shift=0.4)


def wald(before, after, parm=slice(None)):
    change = (before.params - after.params).to_numpy()[parm]
    return change @ np.linalg.solve((before.vcov + after.vcov).to_numpy()[parm][:, parm], change)


@pytest.mark.parametrize("trim", [0.15, 0.29])
@pytest.mark.parametrize("robust", [False, True])
def test_least_squares_is_strucchanges_fstats(r, robust, trim):
    formula, data = "y ~ x + z0", d.drop(columns="quarter")
    fit = gmm(formula, "~ x + z0", data=data, vcov="MDS") if robust else pg.lm(formula, data)
    code = f"""
    f <- strucchange::Fstats({formula}, from = {trim}, data = d, vcov. = {"sandwich::sandwich" if robust else "NULL"})
    s <- lapply(c("supF", "aveF", "expF"), function(type) strucchange::sctest(f, type = type))
    list(path = c(f$Fstats), breakpoint = f$breakpoint, statistics = sapply(s, `[[`, "statistic"),
         pvalues = sapply(s, `[[`, "p.value"))
    """  # noqa: E501
    theirs, test = r(code, d=data), stability_test(fit, trim=trim)
    assert_allclose(test.path, theirs["path"], rtol=1e-8)
    assert test.breakpoint == theirs["breakpoint"] == test.date + 1
    assert_allclose(test.test["Statistic"], theirs["statistics"], rtol=1e-8)
    # Theirs are Hansen's (1997) approximations, fitted to simulations on a coarser grid.
    assert_allclose(test.test["P-value"][:2], np.array(theirs["pvalues"])[:2], atol=0.025)


# At 10%, 5% and 1%, from Table 1 of Andrews (2003). With 15% trimming and several restrictions,
# they are divided by their number, as in Stock and Watson's table of the QLR statistic.
ANDREWS = {
    (1, 0.10): (7.58, 9.11, 12.59),
    (1, 0.15): (7.12, 8.68, 12.16),
    (1, 0.20): (6.73, 8.28, 11.71),
    (2, 0.15): (5.00, 5.86, 7.78),
    (5, 0.15): (3.26, 3.66, 4.53),
    (10, 0.15): (2.48, 2.71, 3.23),
    (20, 0.15): (1.99, 2.13, 2.43),
}


@pytest.mark.parametrize(("df", "trim"), ANDREWS)
def test_pvalues_agree_with_andrews_corrected_table(df, trim):
    """The table is from 100,000 draws; the margin is three of its standard errors, and rounding."""
    limit, levels = Limit(df, trim, 1 - trim, 200), np.array([0.1, 0.05, 0.01])
    pvalues = np.array([limit.sup_pvalue(df * value) for value in ANDREWS[df, trim]])
    assert (np.abs(pvalues - levels) < 3 * np.sqrt(levels / 1e5) + 0.0015 * df * levels).all()


def test_a_far_tail_is_delongs():
    """Its next term is of the relative order 1 / c."""
    c, span = 200, 2 * np.log(0.85 / 0.15)
    expected = stats.chi2.pdf(c, 3) * (c - 3) * span
    assert Limit(3, 0.15, 0.85, 10**12).sup_pvalue(c) == pytest.approx(expected, rel=0.02, abs=0)
    assert Limit(3, 0.15, 0.85, 200).sup_pvalue(1e6) == 0


@pytest.mark.live
@pytest.mark.parametrize("extra", [0, 2])
def test_pvalues_agree_with_simulated_brownian_motions(extra):
    n, draws = 1000, 6000
    walks = np.random.default_rng(0).standard_normal((2, draws, n), np.float32).cumsum(axis=2)
    sizes = np.arange(150, 851)
    before, after = walks[..., sizes - 1], walks[..., -1:] - walks[..., sizes - 1]
    paths = (before**2 / sizes + after**2 / (n - sizes)).sum(axis=0)
    paths -= 0 if extra else (walks[..., -1:] ** 2).sum(axis=0) / n
    limit = Limit(2, 0.15, 0.85, n, extra)
    forms = {
        limit.sup_pvalue: paths.max(axis=1),
        limit.average_pvalue: paths.mean(axis=1),
        limit.exponential_pvalue: np.log(np.exp(paths / 2).mean(axis=1)),
    }
    for pvalue, values in forms.items():
        assert pvalue(np.quantile(values, 0.95)) == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("options", [{"vcov": "MDS"}, {"bw": 4, "prewhite": 0}, {}], ids=str)
def test_a_known_date_compares_two_fits_under_the_whole_samples_weight(options):
    fit = gmm(*IV, data=d, **options)
    sides = [gmm(*IV, data=part, weightsMatrix=fit.w, **options) for part in (d[:60], d[60:])]
    test = stability_test(fit, at=59, pooled=False)
    assert test.statistic == pytest.approx(wald(*sides), rel=1e-8)
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 2))
    expected = [column for side in sides for column in (side.params, side.bse)]
    assert_allclose(test.coefficients.T, expected, rtol=1e-8)
    slope = stability_test(fit, "x", at=59, pooled=False)
    assert slope.statistic == pytest.approx(wald(*sides, [1]), rel=1e-8)
    searched = stability_test(fit, trim=0.4, pooled=False)
    assert searched.path[59] == pytest.approx(test.statistic, rel=1e-8)


def test_hall_and_sens_statistic_adds_the_two_sides_j():
    fit, options = gmm(*IV, data=d, vcov="MDS"), {"vcov": "MDS", "centeredVcov": False}
    total = 0
    for part in (d[:60], d[60:]):
        rows = gmm(*IV, data=part, weightsMatrix=fit.w, **options).gt
        weight = np.linalg.inv(rows.T @ rows / len(rows))
        total += len(part) * gmm(*IV, data=part, weightsMatrix=weight, **options).objective
    assert stability_test(fit).overidentifying.path[59] == pytest.approx(total, rel=1e-8)
    known = stability_test(fit, at=59).overidentifying
    assert known.pvalue == pytest.approx(stats.chi2.sf(total, 4))


@pytest.mark.parametrize("vcov", ["HAC", "MDS"])
def test_each_test_finds_its_own_kind_of_break(vcov):
    """However large: under HAC, a break must not pass for serial correlation."""
    moved = stability_test(gmm(*IV, data=sample(300, shift=30), vcov=vcov))
    assert moved.pvalue < 1e-20 and moved.breakpoint == 120
    assert moved.overidentifying.pvalue > 0.05
    leaked = stability_test(gmm(*IV, data=sample(300, leak=0.7), vcov=vcov))
    assert leaked.overidentifying.pvalue < 1e-3 and leaked.pvalue > 0.05


@pytest.mark.parametrize("vcov", ["HAC", "MDS", "iid"])
def test_units_origin_and_row_order_do_not_matter(vcov):
    def paths(data):
        options = {"bw": 3} if vcov == "HAC" else {}
        test = stability_test(gmm(*IV, data=data, vcov=vcov, index="quarter", **options))
        return pd.concat([test.path, test.overidentifying.path], axis=1)

    expected = paths(d)
    changed = d.assign(x=1e3 * d.x + 1e8, z0=d.z0 / 1e4, z1=d.z1 - 1e6)
    found = paths(changed.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
    assert str(found.index[0]) == "1964Q3"


def test_a_function_gives_what_its_formula_gives():
    def g(theta, m):
        return np.column_stack([np.ones(len(m)), m[:, 2:]]) * (
            m[:, :1] - theta[0] - m[:, 1:2] * np.exp(theta[1])
        )

    options = {"vcov": "MDS", "type": "iterative", "crit": 1e-9}
    rows = d.drop(columns="quarter").to_numpy()
    curved = stability_test(gmm(g, rows, [0, 0], optfct="gauss-newton", **options))
    assert_allclose(curved.path, stability_test(gmm(*IV, data=d, **options)).path, rtol=1e-5)


def test_a_median_is_tested_by_its_signs():
    values = sample(400, shift=3).y.to_numpy()
    with pytest.warns(GmmWarning, match="step"):
        fit = gmm(lambda t, v: (v <= t[0]) - 0.5, values, [-5, 9], vcov="MDS", optfct="optimize")
    signs = pd.DataFrame({"s": (values <= fit.params.iloc[0]) - 0.5})
    expected = stability_test(gmm("s ~ 1", "~ 1", data=signs, vcov="MDS"))
    assert_allclose(stability_test(fit).path, expected.path, rtol=1e-8)


def test_a_panel_is_split_between_periods():
    panel = d.assign(unit=np.arange(130) % 5, year=2000 + np.arange(130) // 5)
    fit = gmm(*IV, data=panel[::-1], vcov="MDS", index=("unit", "year"))
    by_row = stability_test(gmm(*IV, data=d, vcov="MDS"), trim=0.1).path
    test = stability_test(fit)
    assert list(test.path.index) == list(range(2002, 2023))
    assert_allclose(test.path, by_row.loc[14:114:5], rtol=1e-8)
    with pytest.raises(GmmError, match="clusters of .* overlap in time"):
        stability_test(gmm(*IV, data=d, cluster=np.arange(130) % 65))
    with pytest.raises(GmmError, match="each unit's rows"):
        stability_test(pg.panel("y ~ x", panel, index=("unit", "year")))


def test_restrictions_leave_the_free_parameters_to_test():
    fit = gmm("y ~ x + z0", IV[1], data=d, vcov="MDS", restrict="z0 = 2 * x")
    same = gmm("y ~ I(x + 2 * z0)", IV[1], data=d, vcov="MDS")
    assert_allclose(stability_test(fit).path, stability_test(same).path, rtol=1e-8)
    assert_allclose(stability_test(fit, "z0").path, stability_test(same, 2).path, rtol=1e-8)
    with pytest.raises(GmmError, match="tie together"):
        stability_test(fit, ["x", "z0"])


def test_a_dummy_for_late_rows_is_named_and_the_advice_works():
    late = d.assign(late=(d.index > 90) * 1.0)
    fit = pg.lm("y ~ x + late", late)
    with pytest.raises(GmmError, match="rows up to 90 do not identify 'late', as"):
        stability_test(fit)
    fixed = gmm("y ~ x + late", "~ x + late", data=late, restrict=f"late = {fit.params['late']}")
    assert stability_test(fixed).df == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trim": 15}, "trim must be a share"),
        ({"trim": 0.001}, "leaves none"),
        ({"trim": 0.02}, "only 2 rows"),
        ({"at": "2050Q1"}, "run from 1960Q1 to 1992Q2"),
        ({"at": [1, 2]}, "not one of the fit's periods"),
        ({"at": "1992Q2"}, "only 0 rows"),
        ({"parm": "w"}, "'w'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(GmmError, match=message):
        stability_test(gmm(*IV, data=d, index="quarter"), **options)


def test_an_exact_fit_has_only_rounding_to_test():
    with pytest.raises(GmmError, match="an exact fit"):
        stability_test(pg.lm("y ~ x", d.assign(y=2 * d.x)))


def test_it_prints_plots_and_takes_its_own_date():
    fit = gmm(*IV, data=d.set_index("quarter"))
    test = pickle.loads(pickle.dumps(stability_test(fit)))
    assert stability_test(fit, at=str(test.date)).statistic == pytest.approx(test.statistic)
    assert f"Largest after {test.date}, of 1964Q3 to 1987Q3" in str(test)
    path, critical = test.plot(alpha=test.pvalue).axes[0].lines
    assert_allclose(path.get_ydata(), test.path)
    assert_allclose(critical.get_ydata(), test.statistic, rtol=1e-5)
    with pytest.warns(GmmWarning, match="not that of their dates"):
        stability_test(gmm(*IV, data=d.set_index("quarter")[::-1]))


@pytest.mark.live
def test_the_tests_hold_their_level_under_serial_correlation():
    tests = [stability_test(gmm(*IV, data=sample(300, seed, rho=0.5))) for seed in range(200)]
    for group in (tests, [test.overidentifying for test in tests]):
        share = np.mean(np.array([test.statistic for test in group]) > group[0].critical_value(0.1))
        assert share == pytest.approx(0.1, abs=0.06)  # 2.8 errors


def test_a_quarter_names_a_date_and_plot_takes_the_test():
    days = pd.date_range("2001-01-01", periods=40, freq="QS")
    fit = pg.lm("y ~ 1", pd.DataFrame({"y": np.random.default_rng(0).normal(size=40)}, days))
    assert pg.stability_test(fit, at="2005Q3").date == pd.Timestamp("2005-07-01")
    test, ax = pg.stability_test(fit), pytest.importorskip("matplotlib.figure").Figure().subplots()
    pg.plot(test, ax=ax)
    assert np.array_equal(ax.lines[0].get_ydata(), test.path)
