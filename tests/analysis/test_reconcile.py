"""`reconcile` is given other programs' numbers and a default fit, and told nothing else."""

import importlib
import pickle
import re
from pathlib import Path

import linearmodels
import numpy as np
import pandas as pd
import pytest
import statsmodels
from linearmodels import IV2SLS, IVGMM, IVLIML
from statsmodels.discrete.discrete_model import Probit

import pygmm as pg
from pygmm import GmmError, reconcile
from tests.battery.kinds import IV, fit_of, table

live = pytest.mark.live
D = table().assign(one=1.0)
FIT = pg.gmm(*IV, data=D)
OLS = pg.lm("y ~ x + w", D)
MANUAL = (Path(__file__).parents[2] / "docs" / "covariance.md").read_text("utf-8")
NAMES = ["(Intercept)", "x", "w"]


def some_live(cases, *ordinary):
    """The ordinary suite has time for the cases at these places only."""
    return [pytest.param(case, marks=() if i in ordinary else live) for i, case in enumerate(cases)]


def run(code, fit):
    """The estimates, errors and J that the code leaves, given nothing but the fit."""
    variables = {"fit": fit}
    with pytest.warns(Warning) if "itermax" in code else np.errstate():
        exec(code, variables)
    errors = np.sqrt(np.diag(variables["covariance"])) if "covariance" in variables else None
    return variables["other"].params.to_numpy(), errors, variables.get("j")


def assert_reproduced(fit, coefficients, errors, j=None, digits=8):
    """Paste rounded numbers, run every match, and compare it with the numbers before rounding."""

    def pasted(values):
        return None if values is None else " ".join(f"{v:.{digits - 1}e}" for v in np.ravel(values))

    found = reconcile(fit, pasted(coefficients), pasted(errors), pasted(j))
    assert found.matches, found
    assert not found.differs
    for code in found.matches:
        ours = run(code, fit)
        # The promise: the last digit, or 1e-5 of a standard error.
        allowed = 1e-5 * fit.bse.to_numpy()
        for mine, theirs in zip(ours[:2], (coefficients, errors), strict=True):
            theirs = np.asarray(theirs)
            assert (np.abs(mine - theirs) <= allowed + 10.0 ** (1 - digits) * np.abs(theirs)).all()
        assert j is None or ours[2] == pytest.approx(j, rel=2e-5, abs=2e-5)
    return found


# Stata


def stata(module, name):
    tests = "statsmodels.sandbox.regression.tests"
    result = getattr(importlib.import_module(f"{tests}.results_{module}"), name)
    # Stata has the constant last.
    estimates, errors = np.roll(result.params_table[:, :2], 1, axis=0).T
    return estimates, errors, result.get("J", result.get("j"))


CONTROLS = "EXPR + TENURE + RNS + SMSA + factor(YEAR)"
GRILICHES = f"LW ~ S + IQ + {CONTROLS}", f"~ {CONTROLS} + MED + KWW + AGE + MRT"
STATA = {
    "gmm": ("gmm_griliches", "results_twostep"),
    "gmm, onestep": ("gmm_griliches", "results_onestep"),
    "gmm, igmm": ("gmm_griliches_iter", "results"),
    "ivreg2": ("ivreg2_griliches", "results"),
    "ivreg2, robust": ("ivreg2_griliches", "results_robust"),
    "ivreg2, small": ("ivreg2_griliches", "results_small"),
    "ivreg2, small robust": ("ivreg2_griliches", "results_small_robust"),
    "ivreg2, gmm2s robust": ("ivreg2_griliches", "results_gmm2s_robust"),
}


@pytest.mark.parametrize("command", some_live(STATA, 0))
def test_statas_outputs_in_statsmodels(command):
    assert_reproduced(pg.gmm(*GRILICHES, data=pg.data("wage")), *stata(*STATA[command]), digits=7)


@live
def test_the_manual_shows_what_is_printed(capsys):
    code, shown = re.search(
        r"(from pygmm import reconcile.*?)```\s*```text\n(.*?)```", MANUAL, re.S
    ).groups()
    exec(code, {"gmm": pg.gmm, "data": pg.data})
    assert capsys.readouterr().out.strip() == shown.strip()


def test_the_manuals_rows_for_stata():
    rows = re.findall(r"^\| Stata \| `(.*?)` \| `(.*?)` \| `(.*?)` \|$", MANUAL, re.M)
    assert [command.replace(" …", "") for command, _, _ in rows] == list(STATA)
    for command, (_, options, type) in zip(STATA, rows, strict=True):
        estimates, errors, j = stata(*STATA[command])
        fit = pg.gmm(*GRILICHES, data=pg.data("wage"), **eval(f"dict({options})"))
        # Stata held these data in single precision.
        assert (fit.params - estimates).abs().div(errors).max() < 2e-6
        assert np.sqrt(np.diag(pg.vcov(fit, eval(type)))) == pytest.approx(errors, rel=2e-6)
        if not re.fullmatch("ivreg2, (small )?robust", command):
            assert pg.specTest(fit).statistic == pytest.approx(j, rel=2e-6)


@live
@pytest.mark.filterwarnings("ignore:.*9 clusters")
@pytest.mark.parametrize("command", ["liml-robust", "gmm-cluster"])
def test_statas_ivregress_in_linearmodels(command):
    folder = Path(linearmodels.__file__).parent / "tests" / "iv" / "results"
    text = (folder / "stata-iv-housing-results.txt").read_text()
    block = text.split(f"!{command}-small!")[1]
    terms = "_cons", "hsngval", "pcturban"
    rows = [re.search(rf"^{term}\t(\S+)\s+(\S+)", block, re.M).groups() for term in terms]
    estimates, ratios = np.array(rows, float).T
    housing = pd.read_csv(folder / "housing.csv")
    model = "rent ~ hsngval + pcturban", "~ pcturban + faminc + region"
    fit = pg.tsls(*model, housing, cluster="division")
    assert_reproduced(fit, estimates, estimates / ratios, digits=7)


@live
def test_statas_nonlinear_gmm():
    folder = Path(statsmodels.__file__).parent / "sandbox" / "regression" / "tests"
    visits = pd.read_csv(folder / "racd10data_with_transformed.csv")
    visits = visits.query("private + medicaid < 2 and docvis <= 70")
    terms = ["private", "medicaid", "aget", "aget2", "educyr", "actlim", "totchr"]
    index = " + ".join(f"b_{term} * {term}" for term in terms)
    t0 = dict.fromkeys(["b0", *(f"b_{term}" for term in terms)], 0)
    instruments = ["income", "ssiratio", *terms[1:]]
    fit = pg.nonlinear_iv(f"docvis / exp(b0 + {index}) - 1", instruments, t0, visits, vcov="MDS")
    assert_reproduced(fit, *stata("gmm_poisson", "results_multtwostep"), digits=5)


# R

R_GMM = [
    "vcov = 'MDS', type = 'iterative'",
    "kernel = 'Bartlett', bw = 6, prewhite = 0",
    "vcov = 'MDS', type = 'cue'",
    "kernel = 'Bartlett', bw = bwNeweyWest",
]


@pytest.mark.parametrize("options", some_live(R_GMM, 0, 1))
def test_rs_gmm(r, options):
    numbers = r(
        f"f <- gmm::gmm({IV[0]}, {IV[1]}, data = d, {options})\n"
        "unname(c(coef(f), sqrt(diag(vcov(f))), gmm::specTest(f)$test[1]))",
        d=D,
    )
    assert_reproduced(FIT, numbers[:3], numbers[3:6], numbers[6])


R_ERRORS = [
    "vcovHC(f, type = 'HC2')",
    "NeweyWest(f, lag = 5, prewhite = FALSE, adjust = TRUE)",
    "NeweyWest(f)",
    "kernHAC(f, kernel = 'Parzen')",
]


@pytest.mark.parametrize("covariance", some_live(R_ERRORS, 1))
def test_rs_robust_errors_of_least_squares(r, covariance):
    code = f"f <- lm(y ~ x + w, d); unname(c(coef(f), sqrt(diag(sandwich::{covariance}))))"
    numbers = r(code, d=D)
    assert_reproduced(OLS, numbers[:3], numbers[3:])


def test_rs_printed_summary_is_read_as_it_stands(r):
    model = f"gmm::gmm({IV[0]}, {IV[1]}, data = d, vcov = 'MDS')"
    found = reconcile(FIT, r.printed(f"summary({model})", d=D))
    assert 'update(FIT, vcov="MDS")' in found.matches[0]
    assert list(found.table.index.unique("part")) == ["coefficients", "errors"]
    assert reconcile(FIT, r.printed(f"coef({model})", d=D)).matches


# linearmodels and statsmodels

PEERS = [
    "IVGMM(*m).fit(debiased=True)",
    "IV2SLS(*m).fit(cov_type='clustered', clusters=unit, debiased=True)",
    "IVGMM(*m).fit(iter_limit=4, tol=0)",
    "IVGMM(*m).fit(initial_weight=np.eye(5))",
    "IVGMM(*m, weight_type='kernel', bandwidth=17).fit(cov_type='kernel', bandwidth=17)",
    "IVGMM(*m).fit(cov_type='clustered', clusters=unit)",
    "IV2SLS(*m).fit(cov_type='kernel', bandwidth=5)",
    "IVLIML(*m, fuller=1).fit(cov_type='unadjusted', debiased=True)",
]


@pytest.mark.parametrize("call", some_live(PEERS, 0, 1))
def test_linearmodels(call):
    names = {peer.__name__: peer for peer in (IV2SLS, IVGMM, IVLIML)}
    model = D.y, D[["one", "w"]], D.x, D[["z1", "z2", "z3"]]
    theirs = eval(call, names | {"m": model, "unit": D.unit, "np": np})
    order, j = ["one", "x", "w"], theirs.j_stat.stat if "GMM" in call else None
    fit = pg.tsls(*IV, D, cluster="unit") if "unit" in call else FIT
    assert_reproduced(fit, theirs.params[order], theirs.std_errors[order], j)


def test_statsmodels_probit():
    theirs = Probit(D.b, D[["one", "x", "w"]]).fit(disp=False)
    assert_reproduced(pg.probit("b ~ x + w", D), theirs.params, theirs.bse, digits=5)


@live
@pytest.mark.parametrize("kind", ["function", "eqConst", "threeSLS", "within", "pgmm"])
def test_other_kinds_of_fit_can_be_given(kind):
    fit = fit_of(kind)
    assert any("other = fit\n" in code for code in reconcile(fit, fit.params, fit.bse).matches)


# Numbers that must not match


def peer(data=D):
    theirs = IVGMM(data.y, data[["one", "w"]], data.x, data[["z1", "z2", "z3"]]).fit()
    order = ["one", "x", "w"]
    return theirs.params[order].to_numpy(), theirs.std_errors[order].to_numpy(), theirs.j_stat.stat


@live
def test_a_sample_without_one_row_does_not_match():
    estimates, errors, _ = peer(D[1:])
    found = reconcile(FIT, estimates.round(4), errors.round(4))
    assert found.matches == [] and found.differs[0] == "coefficients"
    assert "The estimates differ" in str(found)


@live
def test_errors_under_clusters_that_the_fit_lacks_do_not_match():
    theirs = IV2SLS(D.y, D[["one", "x", "w"]], None, None).fit(
        cov_type="clustered", clusters=D.unit
    )
    found = reconcile(
        OLS, *(part.to_numpy().round(4) for part in (theirs.params, theirs.std_errors))
    )
    assert found.matches == [] and found.differs == ("errors",)
    assert "The estimates agree, but the errors differ" in str(found)


@live
def test_a_constant_factor_that_no_program_uses_is_shown():
    theirs = IV2SLS(D.y, D[["one", "x", "w"]], None, None).fit(cov_type="unadjusted", debiased=True)
    found = reconcile(OLS, theirs.params.to_numpy(), 1.01 * theirs.std_errors.to_numpy())
    assert found.matches == [] and "1.01 times the fit's own" in " ".join(str(found).split())


def test_another_j_does_not_match():
    estimates, _, j = peer()
    found = reconcile(FIT, estimates, j=1.001 * j)
    assert found.matches == [] and found.differs == ("j",)
    assert "Only J differs" in str(found)
    assert run(found.nearest.replace("FIT", "fit"), FIT)[2] == pytest.approx(j, 1e-9)


# Reading the numbers

EXACT = np.linalg.lstsq(D[["one", "x", "w"]], D.y, rcond=None)[0]
A, B, C = (f"{value:.4f}" for value in EXACT)


def test_each_digit_of_a_text_counts():
    assert reconcile(OLS, {"x": round(EXACT[1], 2)}).matches
    for wrong in f"{EXACT[1]:.2f}000", f"{EXACT[1] + 1.01e-4:.4f}":
        found = reconcile(OLS, {"x": wrong})
        assert found.matches == [] and found.differs == ("coefficients",)
        assert "No estimate was given for '(Intercept)' and 'w'" in str(found)


@pytest.mark.parametrize(
    "given",
    [
        f"{A} {B} {C}",
        f"[{A}, {B},{C}]",
        f"[1] {A} {B}\n[3] {C}".replace("-", "\N{MINUS SIGN}"),
        f"{B}\n{C}\n{A}",
        f"Number of obs = 200\n y | Coef.\n---+---\n W | {C}\n X | {B}\n _cons | {A}",
        f"const {A}***\nx {B}*\nw {C}",
        [A, B, C],
        EXACT.astype(np.float32).round(4),
        pd.Series([C, B, A], ["w", "x", "Intercept"]),
    ],
)
def test_the_forms_that_numbers_come_in(given):
    found = reconcile(OLS, given)
    assert found.matches == ["other = OLS"]
    assert found.table.given.loc["coefficients"].to_dict() == dict(
        zip(NAMES, map(float, (A, B, C)), strict=True)
    )


def test_a_tables_errors_stand_beside_or_below_and_names_may_hold_numbers():
    fit = pg.lm("y ~ pmax(x, 0) + w", D)
    for text in "pmax(x, 0) 0.5 0.25 2.0 <2e-16 ***", "pmax(x, 0) 0.5**\n   (0.25)\n":
        assert reconcile(fit, text).table.given.tolist() == [0.5, 0.25]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2],), "2 numbers for 3 coefficients"),
        (("",), "holds no numbers"),
        ((None,), "must be a finite number"),
        (([1, np.nan, 2],), "must be a finite number"),
        (("1 2 three",), "no coefficient of the fit"),
        (("xx 1.0\nw 2.0",), "has 'xx'.*Did you mean 'x'"),
        (({"_cons": 1, "const": 2},), "twice"),
        (([1, 2, 3], np.eye(3)), "square roots of its diagonal"),
        (([1, 2, 3], [1, -1, 1]), "error of 'x' is negative"),
        (([1, 2, 3], None, [1, 2]), "j must be a finite number"),
        (([1, 2, 3], None, 2.5), "just identified"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(GmmError, match=message):
        reconcile(OLS, *arguments)


def test_the_result_pickles_and_prints_as_html():
    found = reconcile(OLS, [A, B, C])
    assert str(pickle.loads(pickle.dumps(found))) == str(found)
    assert "<table" in found._repr_html_()


@pytest.mark.parametrize("estimator", ["lm", "panel"])
def test_statas_table_of_lags_with_an_intercept_beside_effects(estimator):
    firms, index = pg.data("Grunfeld"), ("firm", "year")
    lags = firms.assign(**{f"v{k}": firms.groupby("firm").value.shift(k) for k in (1, 2)}).dropna()
    dummies = pg.lm("inv ~ value + v1 + v2 + factor(firm)", lags)
    now, one, two = (f"{dummies.params[k]:.7f} {dummies.bse[k]:.7f}" for k in ("value", "v1", "v2"))
    options = {"absorb": "firm"} if estimator == "lm" else {}
    fit = getattr(pg, estimator)("inv ~ lag(value, 0:2)", firms, index=index, **options)
    nested = f"value |\n --. | {now}\n L1. | {one}\n L2. | {two}\n |\n _cons | -9.1 4.2"
    for text in nested, f"value {now}\nL.value {one}\nL2.value {two}\n_cons -9.1 4.2":
        found = reconcile(fit, text)
        assert found.matches
        assert len(found.table) == 6
        assert "The intercept was not compared" in str(found)
    with pytest.raises(GmmError, match="Only an intercept"):
        reconcile(fit, {"_cons": -9.1})
