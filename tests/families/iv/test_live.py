"""Seeded random models for tsls(), the sandwiches, evalGmm(), gmmWithConst() and KTest()."""

import warnings

import numpy as np
import pytest

from pygmm import (
    GmmWarning,
    KTest,
    bread,
    bwAndrews,
    bwNeweyWest,
    estfun,
    evalGmm,
    gmmWithConst,
    kernHAC,
    summary,
    tsls,
    vcov,
    vcovHAC,
)
from tests.families.gmm import models
from tests.families.gmm.agreement import assert_same_fit
from tests.families.gmm.test_live import (
    covariance_options,
    fit_or_skip,
    pick,
    random_function_model,
    random_options,
)
from tests.oracle.parity import assert_close, comparable, r_arguments

pytestmark = pytest.mark.live


def linear_model(r, rng, seed, regressors=("x + w", "x", "x + w - 1", "x + I(w^2)")):
    """A formula, its instruments, the data and the number of moments. R gets the data."""
    d = models.iv_data(seed, int(rng.integers(80, 250)))
    columns = pick(rng, ["z1", "z2", "z3", "w"], ["z1", "z2", "w"], ["z1", "w"])
    r("library(sandwich); list2env(d, globalenv())", d=d)  # or its bandwidth rules crash on a fit
    return f"y ~ {pick(rng, *regressors)}", "~ " + " + ".join(columns), d, len(columns) + 1


def any_model(r, rng, seed, **choices):
    """Our arguments, the same in R, and the number of moments."""
    if rng.random() < 0.65:
        g, x, d, q = linear_model(r, rng, seed, **choices)
        return {"g": g, "x": x, "data": d}, f"{g}, {x}, data = d", q
    g, x, t0, q = random_function_model(rng, seed)
    r(f"library(sandwich); {models.R_FUNCTIONS}", x=x, t0=t0)
    return {"g": g, "x": x, "t0": t0}, f"{g.__name__}, x, t0", q


def kernel_options(rng):
    kernel = pick(rng, "Quadratic Spectral", "Bartlett", "Parzen")
    options = {
        "kernel": kernel,
        "bw": pick(rng, bwAndrews, bwAndrews, bwNeweyWest, round(rng.uniform(1, 6), 2)),
        "prewhite": pick(rng, 0, 1, 2),
        "adjust": bool(rng.random() < 0.7),
    }
    if options["prewhite"] and rng.random() < 0.3:
        options["ar_method"] = "yw"
    return options | pick(rng, {}, {}, {"tol": 0.01})


@pytest.mark.parametrize("seed", range(36))
@pytest.mark.filterwarnings("ignore:The instruments are weak")
def test_tsls(r, seed):
    rng = np.random.default_rng([10, seed])
    g, x, d, _ = linear_model(r, rng, seed)
    fit = tsls(g, x, d)
    r(f"fit <- tsls({g}, {x}, d)")
    assert_same_fit(fit, r, 1e-8)
    assert_close(bread(fit), r("bread(fit)"), 1e-8)
    assert_close(estfun(fit), r("estfun(fit)"), 1e-8)
    options = {"type": pick(rng, "Classical", "HC0", "HC1", "HAC", "HAC")}
    if options["type"] == "HAC":
        options["hacProp"] = kernel_options(rng)
    ours = vcov(fit, **options)
    assert_close(ours, r(f"(v <- vcov(fit{r_arguments(options)}))"), 1e-8)
    printed = r.printed("summary(fit, v)")
    assert comparable(summary(fit, ours), call=False) == comparable(printed, call=False)


@pytest.mark.parametrize("seed", range(36))
def test_sandwiches(r, seed):
    rng = np.random.default_rng([11, seed])
    ours, theirs, q = any_model(r, rng, seed)
    if "data" in ours and rng.random() < 0.3:
        fit = tsls(**ours)
        r(f"fit <- tsls({theirs})")
    else:
        options = random_options(rng, q)
        fit = fit_or_skip(**ours, **options)
        r(f"fit <- gmm({theirs}{r_arguments(options)})")
    rtol = 1e-8 if fit.algoInfo is None else 1e-5  # R differences a function's moments
    assert_close(bread(fit), r("bread(fit)"), rtol)
    assert_close(estfun(fit), r("estfun(fit)"), rtol, floor=1)

    shared = {"sandwich": bool(rng.random() < 0.8), "diagnostics": True}
    shared |= pick(rng, {}, {"order_by": rng.permutation(fit.n)})
    lags = {"prewhite": pick(rng, 0, 1)} | pick(rng, {}, {}, {"weights": [1, 0.6, 0.2]})
    for function, options in [(kernHAC, kernel_options(rng)), (vcovHAC, lags)]:
        matrix = function(fit, **options, **shared)
        expected = r(f"(v <- {function.__name__}(fit{r_arguments(options | shared)}))")
        assert_close(matrix, expected, rtol, floor=0.1)
        diagnostics = r("unname(unlist(attr(v, 'diagnostics')))")
        assert_close(list(matrix.attrs["diagnostics"].values()), diagnostics, rtol)


@pytest.mark.parametrize("seed", range(20))
def test_evalGmm(r, seed):
    rng = np.random.default_rng([12, seed])
    ours, theirs, q = any_model(r, rng, seed, regressors=["x + w"])
    options = random_options(rng, q)
    options.pop("type", None)
    if options["vcov"] == "MDS":  # which R's evalGmm lacks
        options = {"vcov": "iid"}
    if "data" in ours:
        options["t0"] = np.round(rng.normal([1, 0.5, -1], 0.1), 2)
    tetw = (ours | options)["t0"] * (1 if "wmatrix" in options else 1.05)
    r(f"fit <- evalGmm({theirs}{r_arguments(options)}, tetw = tetw)", tetw=tetw)
    if not options.keys() & {"wmatrix", "weightsMatrix"}:
        options["tetw"] = tetw
    fit = evalGmm(**ours, **options)
    if "wmatrix" in options:  # R's objective ignores it
        r("fit$objective <- sum(colMeans(fit$gt)^2)")
    assert_same_fit(fit, r, 1e-8 if "data" in ours else 1e-6)
    assert_close(fit.objective, r("c(fit$objective)"), 1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_gmmWithConst(r, seed):
    rng = np.random.default_rng([13, seed])
    ours, theirs, q = any_model(r, rng, seed, regressors=["x + w"])
    options = random_options(rng, q)
    if "t0" in ours and options.get("type") == "cue":  # R crashes on that with any constraint
        options["type"] = "iterative"
    free = fit_or_skip(**ours, **options)
    which = pick(rng, 1, 2)
    value = round(free.params.iloc[which - 1], 1)
    r(f"fit <- gmmWithConst(gmm({theirs}{r_arguments(options)}), {which}, {value})")
    with warnings.catch_warnings(action="ignore", category=GmmWarning):
        fit = gmmWithConst(free, which, value)
    assert_same_fit(fit, r, 1e-8 if fit.algoInfo is None else 1e-6)


@pytest.mark.parametrize("seed", range(28))
def test_KTest(r, seed):
    rng = np.random.default_rng([14, seed])
    options = covariance_options(rng) | {"type": pick(rng, "twoStep", "iterative", "cue")}
    if options["vcov"] == "MDS":  # for which R takes HAC
        options |= {"vcov": "iid", "centeredVcov": True}
    if options.get("kernel") in ("Truncated", "Tukey-Hanning"):
        options["kernel"] = "Parzen"
    d = models.iv_data(seed, int(rng.integers(150, 300)))
    # R crashes on a single coefficient, and on prewhitening with an exogenous regressor.
    k = 2 if options.get("prewhite") else pick(rng, 2, 3)
    g = "y ~ x" if k == 2 else "y ~ x + w"
    null = {"theta0": np.round([1, 0.5, -1][:k] + rng.normal(0, 0.1, k), 2)}
    if rng.random() < 0.5:
        options["eqConst"], null = [[2, null["theta0"][1]]], {}
    x = "~ z1 + z2 + z3 + w"
    test = KTest(fit_or_skip(g, x, data=d, **options), **null)
    r(f"k <- KTest(gmm({g}, {x}, data = d{r_arguments(options)}){r_arguments(null)})", d=d)
    assert_close(test.test, r("k$test"), 1e-6 if options["type"] == "cue" else 1e-8)
    assert str(test) == r.printed("k")
