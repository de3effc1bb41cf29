"""Sanderson and Windmeijer's, the effective, and Kleibergen and Paap's statistics."""

import numpy as np
import pytest
import scipy.stats
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from pygmm import first_stage, gmm, panel, sysGmm, tsls
from tests.analysis.samples import INSTRUMENTS, MODEL, SYSTEM, SYSTEM_INSTRUMENTS, iv_sample
from tests.analysis.samples import WAGE as MEN
from tests.stata import CONSUMPTION, FAMILY, FIRMS, LABOUR, PARENTS, WAGE, WOMEN, klein

d = iv_sample().assign(year=np.arange(200) % 20)


def rank_statistics(result):
    test = result.underidentification
    return [result.cragg_donald, result.kleibergen_paap, test.statistic, test.df, test.pvalue]


@pytest.mark.parametrize(
    ("options", "column", "stata"),
    [
        ({"vcov": "MDS"}, "SW F", [2.50384730, 4.76581847, 2.90795595]),
        ({"vcov": "MDS"}, "Robust SW F", [3.24820975, 5.26864239, 3.22476180]),
        ({"cluster": "firm"}, "SW F", [27.0441780, 11.4279115, 16.9422197]),
    ],
)
def test_sanderson_and_windmeijers_f_is_statas(options, column, stata):
    table = first_stage(gmm(*LABOUR, data=FIRMS, **options)).table
    assert_allclose(table[column], stata, 1e-4)
    assert "Effective F" not in table


def test_kleibergen_and_paap_are_statas(r):
    clustered = first_stage(tsls(*LABOUR, FIRMS, cluster="firm"))
    assert_allclose(rank_statistics(clustered)[:4], [1.63518997, 10.7261038, 29.7865026, 4], 1e-4)
    years = klein(r)
    robust = first_stage(gmm(*CONSUMPTION, data=years, vcov="MDS"))
    assert_allclose(
        rank_statistics(robust), [2.89341424, 3.65625568, 4.92393288, 5, 0.425234], 1e-5
    )
    weighted = first_stage(tsls(*CONSUMPTION, years, weights=years.year % 5 + 1))
    assert_allclose(rank_statistics(weighted)[:3], [1.84134073, 1.82461689, 5.04861993], 1e-5)


def test_one_endogenous_regressor():
    """The rank statistics are those of the example in ivreg2's help."""
    result = first_stage(gmm(WAGE, FAMILY, data=WOMEN, vcov="MDS"))
    assert_allclose(rank_statistics(result), [4.342, 5.02, 11.23, 3, 0.0105], 5e-3)
    assert_allclose(result.table["SW F"], result.cragg_donald, 1e-10)
    assert "Underidentification LM:  11.23" in str(result)


@pytest.mark.parametrize(
    ("options", "covariance"),
    [
        ({"vcov": "MDS"}, "vcovHC(f, 'HC1')"),
        ({"cluster": "group"}, "vcovCL(f, d$group, type = 'HC1')"),
        ({}, "kernHAC(f)"),
    ],
    ids=["White", "cluster", "HAC"],
)
def test_the_effective_f_and_the_rank_f_from_rs_first_stage(r, options, covariance):
    effective, wald = r(
        f"""f <- lm(x {INSTRUMENTS}, d); b <- coef(f)[3:5]; V <- sandwich::{covariance}[3:5, 3:5]
        Q <- crossprod(resid(lm(cbind(z1, z2, z3) ~ w, d)))
        c(b %*% Q %*% b / sum(diag(V %*% Q)), b %*% solve(V, b) / 3)""",
        d=d,
    )
    result = first_stage(gmm(MODEL, INSTRUMENTS, data=d, **options))
    assert_allclose(result.table["Effective F"], effective, 1e-8)
    assert_allclose(result.kleibergen_paap, wald, 1e-8)


def test_the_lm_test_under_hac_is_a_regression_of_ones(r):
    expected = r(
        """e <- resid(lm(cbind(x, z1, z2, z3) ~ w, d)); g <- e[, -1] * e[, 1]; n <- nrow(g)
        S <- crossprod(g, pmax(1 - abs(outer(1:n, 1:n, "-")) / 4, 0) %*% g)
        drop(colSums(g) %*% solve(S, colSums(g)))""",
        d=d,
    )
    fit = gmm(MODEL, INSTRUMENTS, data=d, kernel="Bartlett", bw=4, prewhite=0)
    assert_allclose(first_stage(fit).underidentification.statistic, expected, 1e-9)


def test_published_figures_for_the_return_to_schooling():
    assert_allclose(first_stage(tsls(WAGE, PARENTS, WOMEN)).table["Effective F"], 54.750641, 1e-7)
    both = tsls("log(wage) ~ education + experience", "~ age + youngkids + oldkids", WOMEN)
    assert_allclose(first_stage(both).table["SW F"], [6.69425, 81.81237], 1e-6)


@pytest.mark.parametrize("options", [{"vcov": "iid"}, {"cluster": "group"}, {"bw": 3}], ids=str)
def test_units_origins_and_order_do_not_matter(options):
    def results(frame):
        trend = " + year + I(year^2)"
        found = first_stage(
            gmm("y ~ x + y2" + trend, "~ z1 + z2 + z3 + w" + trend, data=frame, **options)
        )
        return [*found.table.to_numpy().flat, *rank_statistics(found)]

    moved = d.assign(year=d.year + 1990, x=(d.x + 1e3) * 1e6, y2=d.y2 * 1e-6, z1=d.z1 * 1e-6)
    shuffled = moved if "bw" in options else moved.sample(frac=1, random_state=0)
    assert_allclose(results(shuffled), results(d), 1e-7)


def test_a_system_has_them_by_equation():
    result = first_stage(sysGmm(SYSTEM, SYSTEM_INSTRUMENTS, data=MEN))
    alone = first_stage(tsls(SYSTEM["late"], SYSTEM_INSTRUMENTS[1], MEN))
    assert_allclose(result.kleibergen_paap["late"], alone.kleibergen_paap, 1e-10)
    assert_allclose(result.underidentification["late"].pvalue, alone.underidentification.pvalue)


def test_a_panel_needs_clusters_for_the_robust_ones():
    result = first_stage(panel(MODEL, d.assign(t=d.index), ("group", "t"), instruments=INSTRUMENTS))
    assert_allclose(result.table["SW F"], result.table["F"], 1e-10)
    assert np.isnan([*rank_statistics(result)[1:3], *result.table["Effective F"]]).all()
    assert "Kleibergen" not in str(result)


def test_the_effective_fs_critical_value_is_statas():
    """From the help of gfweakivtest."""
    instruments = "~ experience + I(experience^2) + age + youngkids + oldkids"
    result = first_stage(tsls(WAGE, instruments, WOMEN))
    assert result.critical_values[0.1] == pytest.approx(9.957, abs=5e-4)


def test_one_instrument_has_montiel_olea_and_pfluegers_rule_of_thumb():
    """The worst bias is then the benchmark itself, so F is noncentral chi-squared."""
    found = first_stage(tsls("y ~ x", "~ z1", d)).critical_values
    assert_allclose(found, scipy.stats.ncx2.ppf(0.95, 1, 1 / found.index), 1e-6)


@pytest.mark.parametrize("vcov", [None, "HC1", "HC3"])
def test_the_first_stage_is_the_regression_on_the_instruments(vcov):
    result = first_stage(tsls(MODEL, INSTRUMENTS, d, weights=1 + d.year), vcov=vcov)
    expected = smf.wls(f"x {INSTRUMENTS}", d, weights=1 + d.year).fit(cov_type=vcov or "nonrobust")
    assert_allclose(result.coefficients["x"], expected.params)
    assert_allclose(result.bse["x"], expected.bse)
    found = result.table["Robust F" if vcov else "F"].item()
    assert found == pytest.approx(expected.f_test("z1, z2, z3").fvalue)
