"""The functions of moments.R and of the vignettes, as they are and translated, in whole fits."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pygmm
from pygmm import gel, gmm, summary
from pygmm.r import function
from tests.oracle import assert_printed
from tests.rlang.samples import SCRIPT, cases
from tests.rlang.support import defined

CASES = cases()
# All but the last lines, which read files and draw.
DEFINITIONS = re.sub(r"(?m)^(setwd|returns|fit|plot).*\n", "", SCRIPT.read_text(encoding="utf-8"))
VIGNETTES = Path(__file__).parents[2] / "vignettes"


def values(t0):
    return np.array([*t0.values()] if isinstance(t0, dict) else t0, dtype=float)


@pytest.mark.parametrize("name", CASES)
def test_both_routes_give_the_moments_of_r(r, name):
    t0, x = CASES[name]
    g = function(SCRIPT, name)
    python = defined(g.to_python(t0, x), name)
    theta, other = values(t0) + 0.07, cases(7, seed=1)[name][1]
    named = dict(zip(t0, theta, strict=True)) if isinstance(t0, dict) else theta
    expected = r(f"{_needed(name)}\nunname({name}(unlist(theta), x))", theta=named, x=other)
    assert_allclose(g(named, other), expected, rtol=1e-11, atol=1e-14)
    assert_allclose(python(theta, other), expected, rtol=1e-11, atol=1e-14)


def _needed(name):
    """The script's constants and helper, and one of its functions."""
    blocks = re.split(r"\n\n(?=\S)", DEFINITIONS)
    own = [block for block in blocks if re.search(rf"(?m)^{name} *(<-|=) *function", block)]
    return "\n".join([blocks[0], *own])


@pytest.mark.filterwarnings("ignore::pygmm.GmmWarning")  # R's search stops early on some.
@pytest.mark.parametrize(
    "name",
    ["normal", "logit", "euler_lags"]
    + [
        pytest.param(n, marks=pytest.mark.live) for n in ("probit", "poisson_rows", "ma1", "powers")
    ],
)
def test_a_fit_has_the_digits_and_the_count_of_evaluations_of_r(r, name):
    t0, x = CASES[name]
    fit = gmm(function(SCRIPT, name), x, t0)
    expected = r(
        f"{_needed(name)}\nfit <- gmm({name}, x, unlist(t0))\n"
        "list(coef(fit), sqrt(diag(vcov(fit))), fit$algoInfo$counts[[1]])",
        x=x,
        t0=t0,
    )
    assert list(fit.params.index) == list(expected[0].index)
    assert_allclose(fit.params, expected[0], rtol=1e-7)
    assert_allclose(fit.bse, expected[1], rtol=1e-5)
    assert fit.algoInfo["counts"]["function"] == expected[2]


def test_gradv_is_an_r_function_too_and_the_printout_is_that_of_r(r):
    t0, x = CASES["normal"]
    normal, normal_slopes = function(SCRIPT, "normal"), function(SCRIPT, "normal_slopes")
    fit = gmm(normal, x, t0, gradv=normal_slopes)
    code = f"{_needed('normal')}\n{_needed('normal_slopes')}\n"
    expected = r.printed(code + "summary(gmm(normal, x, t0, gradv = normal_slopes))", x=x, t0=t0)
    assert_printed(summary(fit), expected)


def test_the_moments_have_the_names_that_cbind_gives():
    g = function("function(t, x) { u <- x - t[1]; cbind(u, skew = u^3, u^2 - t[2]) }")
    assert list(gmm(g, CASES["normal"][1], [1, 1]).gt.columns) == ["u", "skew", "m3"]


def test_gel_and_mle_take_an_r_function():
    t0, x = CASES["normal"]
    g = function(SCRIPT, "normal")
    python = defined(g.to_python(t0, x), "normal")
    assert_allclose(gel(g, x, [1, 1]).params, gel(python, x, [1, 1]).params, rtol=1e-6)
    likelihood = function("function(p, x) dnorm(x, p['mu'], p['sd'], log = TRUE)")
    fit = pygmm.mle(likelihood, x, {"mu": 0, "sd": 1})
    assert_allclose(fit.params, [x.mean(), x.std()], rtol=1e-6)


def _twin(vignette, name):
    """The function of that name in a vignette's Python."""
    tree = ast.parse((VIGNETTES / f"{vignette}.py").read_text(encoding="utf-8"))
    (definition,) = [node for node in tree.body if getattr(node, "name", "") == name]
    known = {"np": np, "pg": pygmm, "cbind": pygmm.r.cbind}
    return defined(ast.unparse(definition), name, **known)


def _stable_sample():
    pygmm.r.set_seed(29)
    return pygmm.r.rStable(500, 1.5, 0.5, 1, 0)


BOUNDED = {"optfct": "nlminb", "lower": [0, -1, 0, -np.inf], "upper": [2, 1, np.inf, np.inf]}
ECONOMY = np.column_stack([CASES["euler"][1][1:], CASES["euler"][1][:-1]])
IN_VIGNETTES = {
    ("01_normal", "g"): (lambda: CASES["normal"][1], [0, 1], {}),
    ("04_stable", "moments_at"): (_stable_sample, [1.6, 0.3, 1, 0], BOUNDED),
    ("07_euler", "euler"): (lambda: ECONOMY, {"beta": 1, "gamma": 1}, {"vcov": "MDS"}),
}


@pytest.mark.filterwarnings("ignore::pygmm.ConvergenceWarning")
@pytest.mark.parametrize(("vignette", "name"), IN_VIGNETTES)
def test_a_vignettes_r_function_gives_the_fit_of_its_python_twin(vignette, name):
    data, t0, options = IN_VIGNETTES[vignette, name]
    x, g, twin = data(), function(VIGNETTES / f"{vignette}.R", name), _twin(vignette, name)
    if name == "moments_at":
        g, twin = g(np.linspace(1, 5, 5)), twin(np.linspace(1, 5, 5))
    expected = gmm(twin, x, t0, **options)
    for route in (g, defined(g.to_python(t0, x), g.__name__)):
        fit = gmm(route, x, t0, **options)
        assert_allclose(fit.params, expected.params, rtol=1e-5)
        assert_allclose(fit.bse, expected.bse, rtol=1e-4)


def test_no_vignette_has_a_moment_function_that_is_not_tried():
    scripts = {
        path.stem for path in VIGNETTES.glob("*.R") if "function(theta, " in path.read_text("utf-8")
    }
    assert scripts == {vignette for vignette, _ in IN_VIGNETTES}
