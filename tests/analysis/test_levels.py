"""Every test and interval, under every covariance, holds its level in simulation or else warns.

Each design is a true model with an awkward but ordinary feature. LEVEL_STUDY_REPS sets the number
of samples, and `pytest -s` shows the share of p-values below 5%.
"""

import os
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import scipy.stats

import pygmm as pg
from pygmm._analysis.identification.anderson_rubin import criterion_for
from pygmm._analysis.identification.conditional import RobustRatio
from pygmm._analysis.identification.question import Question
from pygmm._fit.solution import Solution

pytestmark = pytest.mark.live
REPS, N = int(os.environ.get("LEVEL_STUDY_REPS", 25)), 400
ROW = np.arange(N)


def sample(rng, spread=0.0, serial=0.0, clusters=0):
    """y = 1 + x + u. With `spread` the errors' variance depends on z1, and z2 is in large units."""
    draws = rng.normal(size=(4, N))
    draws = scipy.signal.lfilter([np.sqrt(1 - serial**2)], [1, -serial], draws)
    state = ROW % (clusters or 1)
    if clusters:
        draws = 0.8 * draws + 0.6 * rng.normal(size=(4, clusters))[:, state]
    z1, z2, u, v = draws
    x = 0.7 * (z1 + z2) + 0.5 * u + v
    y = 1 + x + u * np.sqrt(1 - spread + spread * z1**2)
    columns = {"y": y, "x": x, "z1": z1, "z2": 2 + z1 + 30 * z2, "state": state}
    return pd.DataFrame(columns | {"odd": 1.0 * (ROW == 5), "size": 1.0 + ROW % 4})


def at_truth(test, fit, vcov=None, parm="x"):
    """The p-value of a confidence set at the true value, without the search for its limits."""
    question = Question(Solution(fit), parm, 0.95, None, vcov)
    if test == "AR":
        law, criterion = criterion_for(question)
        return law.test_of(criterion, *np.ones(len(question.places)))[1]
    if question.errors.is_classical:
        return pg.conditional_lr(fit, "x", rhs=1).pvalue
    asked = question.line[0], question.places[0], question.errors
    return RobustRatio.of(question.solution.estimate, *asked)(1)[1]


def interval(fit, vcov):
    """The p-value at which the interval would just reach the truth."""
    matrix = pg.vcov(fit, vcov)
    ratio = abs(fit.params["x"] - 1) / np.sqrt(matrix.loc["x", "x"])
    return 2 * scipy.special.stdtr(matrix.attrs.get("df", 1e9), -ratio)


TESTS = {
    "J": lambda fit: pg.specTest(fit).pvalue,
    "robust J": lambda fit: pg.specTest(fit, robust=True).pvalue,
    "C": lambda fit: pg.c_test(fit, "z2").pvalue,
    "Wald": lambda fit: pg.wald_test(fit, "x = 1").pvalue,
    "interval": lambda fit: interval(fit, None),
    "AR": lambda fit: at_truth("AR", fit),
    "CLR": lambda fit: at_truth("CLR", fit),
}
SHORT = {
    "K": lambda fit: pg.KTest(fit, [1, 1]).pvalue,
    "joint AR": lambda fit: at_truth("AR", fit, parm=[1, 2]),
}


def named(*names):
    tests = {}
    for name in names:
        tests[f"interval {name}"] = lambda fit, name=name: interval(fit, name)
        if name not in ("windmeijer", "misspecification"):
            tests[f"AR {name}"] = lambda fit, name=name: at_truth("AR", fit, name)
            tests[f"CLR {name}"] = lambda fit, name=name: at_truth("CLR", fit, name)
    return tests


def fitter(function, controls="", **options):
    return lambda d: function(f"y ~ x{controls}", f"~ z1 + z2{controls}", data=d, **options)


UNEVEN, GROUPED = {"spread": 0.9}, {"spread": 0.5, "clusters": 50}
# The data, the fit, its tests, and those of them that must warn.
DESIGNS = {
    "classical": ({}, fitter(pg.tsls), TESTS | SHORT, ()),
    "White, weights": (
        UNEVEN,
        fitter(pg.gmm, vcov="MDS", weights="size"),
        TESTS | SHORT | named("windmeijer", "misspecification"),
        (),
    ),
    "fixed weight": (UNEVEN, fitter(pg.gmm, vcov="MDS", wmatrix="ident"), TESTS, ("J",)),
    "names, one row's dummy": (UNEVEN, fitter(pg.tsls, " + odd"), named("HC1", "HC3"), ()),
    "HAC": ({"serial": 0.5}, fitter(pg.gmm), TESTS | SHORT | named("HAC"), ()),
    "clusters": (
        GROUPED,
        fitter(pg.tsls, cluster="state"),
        TESTS | SHORT | named("small-sample", "jackknife"),
        (),
    ),
    "a dummy for each cluster": (
        GROUPED | {"clusters": 30},
        fitter(pg.tsls, " + factor(state)", cluster="state"),
        TESTS,
        (),
    ),
    "absorbed, White": (GROUPED, fitter(pg.gmm, vcov="MDS", absorb="state"), TESTS, ()),
    "few clusters": (
        GROUPED | {"clusters": 7},
        fitter(pg.tsls, cluster="state"),
        {name: TESTS[name] for name in ("J", "C", "Wald", "AR", "CLR")},
        ("J", "C", "Wald", "AR"),
    ),
}


def assert_the_rest_are_the_same_tests(fit):
    """So that they need no simulation of their own."""
    for test in (pg.lm_test, pg.lr_test):
        assert test(fit, "x = 1").pvalue == pytest.approx(TESTS["Wald"](fit))
    for test in (pg.linearHypothesis(fit, "x = 1"), pg.deltaMethod(fit, "2 * x", rhs=2)):
        assert test.pvalue == pytest.approx(interval(fit, None))


def outcome(test, fit):
    with warnings.catch_warnings(record=True, action="always") as said:
        return test(fit), any(issubclass(each.category, pg.GmmWarning) for each in said)


@pytest.mark.filterwarnings("ignore:The clusters in 'state' cannot show")
@pytest.mark.parametrize("design", DESIGNS)
def test_each_holds_its_level_or_warns(design):
    features, fit_to, tests, must_warn = DESIGNS[design]
    rng = np.random.default_rng(0)
    fits = [fit_to(sample(rng, **features)) for _ in range(REPS)]
    if "interval" in tests:
        assert_the_rest_are_the_same_tests(fits[0])
    found = np.array([[outcome(test, fit) for test in tests.values()] for fit in fits])
    pvalues, warned = (
        pd.DataFrame(part, columns=list(tests)) for part in np.moveaxis(found, -1, 0)
    )
    print(f"\n{design}:", (pvalues < 0.05).mean().round(3).to_dict())
    lone_row = [name for name in tests if name.startswith("interval HC")]  # it is about the dummy
    assert set(warned.columns[warned.mean() > 0.9]) == {*must_warn, *lone_row}
    trusted = pvalues.drop(columns=list(must_warn))
    assert not warned[trusted.columns].drop(columns=lone_row).any(axis=None)
    # Each bound is passed by chance once in 2,000 times, for a test whose size is at most 7%.
    most = scipy.stats.binom.isf(5e-4, REPS, 0.07)
    assert not list(trusted.columns[((trusted < 0.05) | trusted.isna()).sum() > most])
    assert not list(trusted.columns[trusted.mean() < 0.48 - 3.3 / np.sqrt(12 * REPS)])
