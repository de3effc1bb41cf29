"""Singular problems name their cause, and units are never one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pygmm import ConvergenceWarning, GmmError, GmmWarning, gmm, specTest
from tests.families.gmm.models import IV, iv_data, normal, normal_sample
from tests.oracle.parity import assert_close

d, v = iv_data(), normal_sample()
d["a"] = np.tile(["p", "q", "r"], 50)
d["b"] = np.where((d.index % 2 == 0) | (d.a == "r"), "s", "t")
d["single"] = (d.index == 5).astype(float)


@pytest.mark.parametrize(
    ("formula", "instruments", "message"),
    [
        (
            "y ~ x",
            "~ z1 + z2 + I(z1 + z2)",
            r"'I\(z1 \+ z2\)' is a linear combination of 'z1' and 'z2'",
        ),
        ("y ~ x", "~ z1 + I(1e9 * z1)", r"is a multiple of 'z1'"),
        ("y ~ x", "~ z1 + a * b", "'ar:bt' is zero throughout"),
    ],
)
def test_redundant_instruments_are_named(formula, instruments, message):
    with pytest.warns(GmmWarning, match=f"is dropped.*{message}"):
        gmm(formula, instruments, data=d)


@pytest.mark.parametrize("vcov", ["HAC", "MDS", "iid"])
@pytest.mark.parametrize(
    ("formula", "instruments", "message"),
    [
        ("y ~ x + w", "~ z1", "order condition fails"),
        (
            "y ~ x + I(2 * x)",
            "~ z1 + z2 + z3",
            r"regressors are collinear: 'I\(2 \* x\)' is a multiple",
        ),
        ("I(1 + x) ~ x", "~ z1 + z2", "no variation|cannot be estimated"),
    ],
)
def test_linear_causes(formula, instruments, message, vcov):
    with pytest.raises(GmmError, match=message):
        gmm(formula, instruments, data=d, vcov=vcov)


def test_irrelevant_instruments_fail_the_rank_condition():
    z = np.column_stack([np.ones(len(d)), d.z1, d.z2])
    unrelated = d.x - z @ np.linalg.lstsq(z, d.x)[0]
    with pytest.raises(GmmError, match="rank condition.*'unrelated' is zero"):
        gmm("y ~ unrelated", "~ z1 + z2", data=d.assign(unrelated=unrelated))


def test_a_dummy_for_one_row_is_named_only_where_it_breaks_the_weight():
    with pytest.raises(GmmError, match="no variation in 'single'"):
        gmm("y ~ x + single", "~ z1 + z2 + single", data=d, vcov="MDS")
    ols = gmm("y ~ x + single", "~ x + single", data=d, vcov="MDS")
    without = gmm("y ~ x", "~ x", data=d.drop(index=5), vcov="MDS")
    assert_close(ols.bse[:2], without.bse, 1e-10)


@pytest.mark.parametrize("row", range(6))
def test_a_dummy_for_one_row_raises_no_false_alarm_in_a_function(row):
    x = np.column_stack([np.ones(len(d)), d.x, d.index == row])
    y = d.y.to_numpy()
    fit = gmm(
        lambda b, x: x * (y - x @ b)[:, None], x, [0, 0, 0], vcov="MDS", optfct="gauss-newton"
    )
    assert_close(fit.params.to_numpy(), np.linalg.lstsq(x, y)[0], 1e-8)


def test_more_moments_than_rows():
    with pytest.raises(GmmError, match="more moments than rows"):
        gmm(*IV, data=d[:4])
    with pytest.raises(GmmError, match="more moments than rows"):
        gmm("cbind(y, y2) ~ x", IV[1], data=d[:8], vcov="MDS")
    with pytest.raises(GmmError, match="more moments than rows"):
        gmm(normal, v[:2], [2, 1])


@pytest.mark.parametrize("options", [{}, {"vcov": "MDS"}, {"vcov": "MDS", "type": "cue"}])
def test_a_repeated_moment_is_named(options):
    with pytest.raises(GmmError, match="'m4' is a multiple of 'm1'"):
        gmm(lambda theta, v: normal(theta, v)[:, [0, 1, 2, 0]], v, [2, 1], **options)


def test_parameters_that_enter_only_together_are_named():
    def together(theta, v):
        return normal([theta[0] + 3 * theta[2], theta[1]], v)

    with pytest.warns(ConvergenceWarning, match="rank condition fails.*'c' is a multiple of 'a'"):
        fit = gmm(together, v, {"a": 1, "b": 1, "c": 0.5}, vcov="MDS")
    assert not fit.converged


def test_an_indefinite_covariance_is_named():
    alternating = d.assign(y=d.y + 9 * (-1) ** d.index.to_numpy())
    options = {"data": alternating, "kernel": "Truncated", "bw": 1, "prewhite": 0}
    with pytest.raises(GmmError, match="not positive definite"):
        gmm(*IV, **options)
    with pytest.warns(GmmWarning, match="not positive definite"):
        gmm(*IV, wmatrix="ident", **options)


@pytest.mark.parametrize("vcov", ["iid", "MDS", "HAC"])
def test_longley_agrees_with_lm(r, vcov):
    longley = r("longley")
    fit = gmm("Employed ~ .", "~ . - Employed", data=longley, vcov=vcov)
    assert_close(fit.params, r("coef(lm(Employed ~ ., longley))"), 1e-9, floor=0)
    if vcov == "iid":
        errors = r("sqrt(diag(vcov(lm(Employed ~ ., longley))) * 9 / 16)")
        assert_close(fit.bse, errors, 1e-6, floor=0)


def test_near_collinearity_costs_no_digits():
    def cubic(t):
        terms = "~ t + I(t^2) + I(t^3)"
        return gmm("y " + terms, terms, data=d.assign(t=t), vcov="iid").tvalues["I(t^3)"]

    years = np.linspace(1980, 2020, len(d))
    assert_close(cubic(years), cubic(years - 2000), 1e-6)


def test_a_mean_near_zero_has_its_usual_error():
    centred = v - v.mean() + 1e-9
    fit = gmm(lambda theta, v: v - theta[0], centred, [1.0], vcov="MDS", optfct="gauss-newton")
    assert_close(fit.bse.iloc[0], centred.std() / np.sqrt(len(v)), 1e-6)


def test_a_function_in_odd_units_has_finite_errors():
    units = np.array([1e-9, 1e6])
    plain = gmm(normal, v, [2, 1], vcov="MDS", optfct="gauss-newton")
    odd = gmm(
        lambda t, v: normal(t / units, v), v, units * [2, 1], vcov="MDS", optfct="gauss-newton"
    )
    assert_close(odd.bse / units, plain.bse, 1e-5)


NO_HAC = st.sampled_from(["iid", "MDS"])
CLOSED_FORM = st.sampled_from(["twoStep", "iterative"])


def assert_same(fit, reference, units=1.0):
    assert_close(fit.params.to_numpy() * units, reference.params.to_numpy(), 1e-7)
    assert_close(fit.bse.to_numpy() * units, reference.bse.to_numpy(), 1e-7)
    assert_close(specTest(fit).statistic, specTest(reference).statistic, 1e-7)


@given(st.integers(0, 999), NO_HAC, CLOSED_FORM)
def test_row_order_does_not_matter(seed, vcov, type):
    shuffled = d.sample(frac=1, random_state=seed)
    assert_same(*(gmm(*IV, data=rows, vcov=vcov, type=type) for rows in (shuffled, d)))


@given(st.integers(0, 999), NO_HAC, CLOSED_FORM)
def test_invertible_changes_of_the_instruments_do_not_matter(seed, vcov, type):
    rng = np.random.default_rng(seed)
    change = np.linalg.qr(rng.normal(size=(4, 4)))[0] * rng.uniform(0.1, 10, 4)
    z = d[["z1", "z2", "z3", "w"]].to_numpy() @ change + rng.normal(size=4)
    options = {"data": d, "vcov": vcov, "type": type}
    assert_same(gmm(IV[0], z, **options), gmm(*IV, **options))


@given(st.lists(st.integers(-9, 9), min_size=4, max_size=4), NO_HAC)
def test_units_do_not_matter(powers, vcov):
    units = pd.Series(10.0 ** np.array(powers), ["y", "x", "w", "z1"])
    scaled = d.assign(**(d[units.index] * units))
    fit, reference = (gmm(*IV, data=rows, vcov=vcov) for rows in (scaled, d))
    assert_same(fit, reference, np.array([1, units.x, units.w]) / units.y)


def test_responses_in_very_different_units_do_not_disturb_each_other():
    both = gmm("cbind(y, big) ~ x", "~ z1", data=d.assign(big=1e14 * d.y2), vcov="MDS")
    alone = gmm("y ~ x", "~ z1", data=d, vcov="MDS")
    assert_close(both.params.to_numpy()[::2], alone.params, 1e-10)
    assert_close(both.bse.to_numpy()[::2], alone.bse, 1e-10)


def test_the_identity_weight_copes_with_an_instrument_in_huge_units():
    """That moment then holds exactly, which one restriction on the coefficients also achieves."""
    fit = gmm(*IV, data=d.assign(z1=1e13 * d.z1), vcov="MDS", wmatrix="ident")
    x = np.column_stack([np.ones(len(d)), d.x, d.w])
    exact = gmm(
        *IV, data=d, vcov="MDS", wmatrix="ident", restrict=lambda b: (d.z1 * (d.y - x @ b)).mean()
    )
    assert_close(fit.params, exact.params, 1e-8)


UNIDENTIFIED_CURVES = {
    "ratio": (lambda b, x: (b[0] + b[1] * x) / (b[2] + b[3] * x), [1, 2, 1, 0.5]),
    "product": (lambda b, x: b[0] * b[1] * x + b[2], [1, 2, 1]),
    "exponential": (lambda b, x: b[0] * np.exp(b[1] + b[2] * x), [1, 0.2, 0.5]),
}


@pytest.mark.parametrize("optfct", ["optim", "nlminb"])
@pytest.mark.parametrize("name", UNIDENTIFIED_CURVES)
def test_the_scores_of_an_unidentified_curve_are_too_few_moments(name, optfct):
    curve, truth = UNIDENTIFIED_CURVES[name]
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3, 200)
    y = curve(truth, x) + 0.05 * rng.standard_normal(200)

    def g(b, y):
        slopes = [curve(b + 1e-30j * axis, x).imag * 1e30 for axis in np.eye(len(b))]
        return np.column_stack(slopes) * (y - curve(b, x))[:, None]

    with pytest.warns(ConvergenceWarning, match="rank condition fails"):
        fit = gmm(g, y, 1.05 * np.array(truth), optfct=optfct, vcov="MDS")
    assert not fit.converged


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_moments_that_coincide_only_at_the_root_identify_the_parameters(unit):
    v = unit * np.random.default_rng(0).normal(3, 1, 200)

    def g(t, v):
        return np.column_stack([v - t[0], v - t[1] / 2, v - t[0] - t[1] + t[2]])

    fit = gmm(g, v, unit * np.ones(3), optfct="nlminb", vcov="MDS")
    np.testing.assert_allclose(fit.params, v.mean() * np.array([1, 2, 2]), 1e-6)
    np.testing.assert_allclose(fit.bse, v.std() / np.sqrt(200) * np.array([1, 2, 2]), 1e-5)


@pytest.mark.parametrize("size", [1e8, 1e9, 3e9, 1e10, 1e12])
def test_parameters_that_run_off_together_have_not_converged(size):
    """Far out the denominator's 1 is lost, and with it the one moment that is not zero."""
    x = np.linspace(1, 10, 60)
    y = (1 + 3 * x) / (1 + 0.5 * x + 0.02 * x**2) + np.random.default_rng(0).normal(0, 0.03, 60)

    def g(b, y):
        below = 1 + b[2] * x + b[3] * x**2
        curve = (b[0] + b[1] * x) / below
        return (
            np.column_stack([x**0, x, -x * curve, -x * x * curve]) * ((y - curve) / below)[:, None]
        )

    with pytest.warns(ConvergenceWarning):
        fit = gmm(g, y, size * np.array([-1, 5, 1, 0.01]), optfct="nlminb", vcov="MDS")
    assert not fit.converged
