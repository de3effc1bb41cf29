"""r.optim stops where R's optim stops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pygmm import ConvergenceWarning, GmmError, GmmWarning
from pygmm.r import optim

SAMPLE = np.random.default_rng(3).gamma(4, 2, 60).round(3)
IN_R = "function(p) length(x) * p[2] + sum((x - p[1])^2) / (2 * exp(2 * p[2]))"


def minus_log_likelihood(p, x=SAMPLE):
    return len(x) * p[1] + ((x - p[0]) ** 2).sum() / (2 * np.exp(2 * p[1]))


def score(p, x=SAMPLE):
    e = x - p[0]
    return [-e.sum() / np.exp(2 * p[1]), len(x) - (e**2).sum() / np.exp(2 * p[1])]


@pytest.mark.parametrize(
    ("typed", "options"),
    [
        ("", {}),
        ('method = "BFGS"', {"method": "BFGS"}),
        (
            'method = "BFGS", control = list(parscale = c(5, 0.5), fnscale = 60)',
            {"method": "BFGS", "control": {"parscale": [5, 0.5], "fnscale": 60}},
        ),
        ('method = "L-BFGS-B", upper = c(7, Inf)', {"method": "L-BFGS-B", "upper": [7, np.inf]}),
    ],
)
def test_the_path_is_that_of_r(r, typed, options):
    expected = r(
        f"o <- optim(c(5, 1), {IN_R}, hessian = TRUE{typed and ', '}{typed})\n"
        "unname(c(o$par, o$value, o$hessian, o$counts[1]))",
        x=SAMPLE,
    )
    found = optim([5, 1], minus_log_likelihood, hessian=True, **options)
    assert_allclose([*found.par, found.value], expected[:3], rtol=1e-8)
    # Second differences over 0.001 keep about seven decimals of a value near 100.
    assert_allclose(found["hessian"].ravel(), expected[3:7], atol=1e-6)
    # SciPy has a later version of L-BFGS-B, which may spend an evaluation more or less.
    assert "L-BFGS-B" in typed or found.counts["function"] == expected[7]


def test_a_maximum_by_name_is_the_closed_form():
    found = optim(
        {"mean": 5, "log_sd": 1},
        lambda p, x: -minus_log_likelihood([p["mean"], p["log_sd"]], x),
        lambda p, x: -np.array(score(p, x)),
        method="BFGS",
        control={"fnscale": -1, "reltol": 1e-14},
        hessian=True,
        x=SAMPLE,
    )
    assert_allclose(found.par[["mean", "log_sd"]], [SAMPLE.mean(), np.log(SAMPLE.std())], 1e-7)
    assert_allclose(found.hessian.loc["mean", "mean"], -len(SAMPLE) / SAMPLE.var(), 1e-6)


@pytest.mark.parametrize("method", ["Nelder-Mead", "BFGS", "L-BFGS-B"])
def test_a_search_cut_short_warns(method):
    with pytest.warns(ConvergenceWarning, match="maxit"):
        found = optim([5, 1], minus_log_likelihood, method=method, control={"maxit": 2})
    assert found.convergence == 1


def test_bounds_and_idle_settings_warn():
    with pytest.warns(GmmWarning, match="L-BFGS-B is used"):
        assert optim([5, 1], minus_log_likelihood, upper=[7, 9]).par[0] == 7
    with pytest.warns(GmmWarning, match="'factr' has no effect"):
        optim([5, 1], minus_log_likelihood, control={"factr": 10})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "SANN"}, "method must be"),
        ({"control": {"maxiter": 5}}, "Did you mean 'maxit'"),
        ({"fn": score}, "one number"),
        ({"fn": lambda p: np.nan}, "starting values"),
        ({"gr": lambda p: 1.0, "method": "BFGS"}, "gr must give 2"),
        ({"lower": 2, "upper": 1}, "lower is above upper"),
        ({"method": "Brent", "lower": 0, "upper": 9}, "one parameter"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(GmmError, match=message):
        optim([5, 1], **{"fn": minus_log_likelihood} | options)
