"""The searches that use derivatives are frugal, reach R's optimum, and are judged truthfully."""

import functools
import gc
import warnings
import weakref

import numpy as np
import pytest

from pygmm import ATEgel, ConvergenceWarning, gmm, specTest
from pygmm.r import rnorm, set_seed
from tests.families.gmm import models
from tests.oracle.parity import assert_close, r_arguments

R_FUNCTIONS = (
    models.R_FUNCTIONS
    + """
logit <- function(t, d) c(d[, 1] - plogis(t[1] + t[2] * d[, 2])) * cbind(1, d[, 3:4])
gamma_law <- function(t, v) cbind(v - t[1] / t[2], v^2 - t[1] * (t[1] + 1) / t[2]^2,
                                  1 / v - t[2] / (t[1] - 1))
"""
)


def logit(theta, d):
    u = d[:, 0] - 1 / (1 + np.exp(-theta[0] - theta[1] * d[:, 1]))
    return np.column_stack([u, u[:, None] * d[:, 2:]])


def gamma_law(theta, v):
    a, b = theta
    return np.column_stack([v - a / b, v**2 - a * (a + 1) / b**2, 1 / v - b / (a - 1)])


def problem(g, seed):
    rng, d = np.random.default_rng(seed), models.exponential_data(seed)
    if g is logit:
        return np.column_stack([rng.logistic(size=len(d)) < 0.5 * d[:, 1], d[:, 1:]]), [0.0, 0.0]
    if g is gamma_law:
        return rng.gamma(6, 0.5, 300), [3.0, 1.0]
    return (d, [0.0, 0.0]) if g is models.exponential else (models.normal_sample(seed), [0.0, 1.0])


def watched(g):
    def wrapper(theta, x):
        wrapper.points.append(tuple(theta))
        return g(theta, x)

    wrapper.points = []
    return wrapper


def beside_r(r, g, seed, options):
    (x, t0), ours = problem(g, seed), watched(g)
    fit = gmm(ours, x, t0, **options)
    theirs = r(
        f"""{R_FUNCTIONS} calls <- 0
        g <- function(t, x) {{ calls <<- calls + 1; {g.__name__}(t, x) }}
        fit <- gmm(g, x, t0{r_arguments(options)})
        list(calls = calls, coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))),
             objective = fit$objective)""",
        x=x,
        t0=np.array(t0),
    )
    return fit, ours.points, theirs


MODELS = [models.exponential, logit, gamma_law, models.normal]


@pytest.mark.parametrize("g", MODELS)
def test_nlminb_gives_rs_fit_in_fewer_calls_and_at_no_point_twice(r, g):
    fit, points, theirs = beside_r(r, g, 0, {"optfct": "nlminb"})
    assert_close(fit.params.abs().to_numpy(), np.abs(theirs["coef"]), 1e-4)
    assert_close(fit.bse.to_numpy(), theirs["se"], 1e-4)
    assert len(set(points)) == len(points) < theirs["calls"]


@pytest.mark.live
@pytest.mark.parametrize("seed", range(1, 16))
@pytest.mark.parametrize("g", MODELS)
def test_two_steps_end_at_rs_optimum_or_lower(r, g, seed):
    fit, _, theirs = beside_r(r, g, seed, {"optfct": "nlminb", "vcov": "MDS"})
    if fit.objective > theirs["objective"]:
        assert (np.abs(fit.params.abs() - np.abs(theirs["coef"])) < 1e-3 * fit.bse).all()


@pytest.mark.parametrize("options", [{"optfct": "gauss-newton"}, {"method": "BFGS"}], ids=str)
def test_the_second_step_finds_the_lower_of_two_minima(r, options):
    """From the first step's estimate, a search ends at the other."""
    set_seed(11)
    v = rnorm(100, 3, 2**0.5)
    fit = gmm(models.normal, v, [0, 1], vcov="MDS", **options)
    call = "gmm(normal, v, c(0, 1), vcov = 'MDS', optfct = 'nlminb')"
    assert_close(fit.objective, r(f"{models.R_FUNCTIONS} {call}$objective", v=v), 1e-5)
    assert fit.path.iloc[0].tolist() == [0, 1]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_scale_keeps_the_sign_of_its_start(sign):
    for seed in range(8):
        fit = gmm(models.normal, models.normal_sample(seed), [0, sign], optfct="nlminb")
        assert np.sign(fit.params.iloc[1]) == sign


@pytest.mark.parametrize("start", [[9.7, 0.5], [12, 0.6], [14, 0.7], [10, 0.4]], ids=str)
def test_a_good_first_step_does_not_send_the_next_across_a_pole(start):
    """There is a higher minimum beyond the pole at a shape of one."""
    v = np.random.default_rng(0).gamma(7, 1, 200)
    fit = gmm(gamma_law, v, start, optfct="nlminb", vcov="MDS")
    from_truth = gmm(gamma_law, v, [7, 1], optfct="nlminb", vcov="MDS", wmatrix="ident")
    assert (np.abs(fit.initTheta - from_truth.params) < 1e-5 * fit.bse).all()


@pytest.mark.parametrize("g", MODELS)
def test_a_tolerance_that_the_user_sets_holds_for_the_first_step_too(g):
    options = {"optfct": "nlminb", "vcov": "MDS", "control": {"rel.tol": 1e-14}}
    for seed in range(5):
        x, t0 = problem(g, seed)
        fit, one_step = gmm(g, x, t0, **options), gmm(g, x, t0, wmatrix="ident", **options)
        assert fit.initTheta.equals(one_step.params)


@pytest.mark.parametrize("optfct", ["optim", "nlminb"])
def test_a_fit_and_its_search_are_freed_without_a_collection(optfct):
    g = functools.partial(models.normal)
    alive = weakref.ref(g)
    gc.disable()
    try:
        gmm(g, models.normal_sample(0), [0, 1], optfct=optfct)
        del g
        assert alive() is None
    finally:
        gc.enable()


def decays():
    """Two exponentials, with instruments so collinear that each moment alone says little."""
    x, truth = np.linspace(0, 300, 40), np.array([0.4, 2, 0.013, -1.5, 0.022])

    def curve(b):
        return b[0] + b[1] * np.exp(-x * b[2]) + b[3] * np.exp(-x * b[4])

    z = np.column_stack([curve(truth + 1e-100j * e).imag * 1e100 for e in np.eye(5)])
    noise = np.random.default_rng(0).normal(0, 1e-3, 40)
    y = curve(truth) + noise - z @ np.linalg.lstsq(z, noise)[0]
    return (lambda b, y: z * (y - curve(b))[:, None]), y, truth


@pytest.mark.parametrize("units", [1, [1e-6, 1, 1e5, 1, 1e3]], ids=str)
def test_a_just_identified_model_is_solved_whatever_the_moments_units(units):
    g, y, root = decays()
    fit = gmm(
        lambda b, y: g(b, y) * units, y, [0.5, 1.5, 0.01, -1, 0.02], vcov="MDS", optfct="nlminb"
    )
    assert_close(fit.params.to_numpy(), root, 1e-7)


def test_moments_that_are_small_one_by_one_must_be_zero_jointly():
    g, y, root = decays()
    near = gmm(g, y, root, vcov="MDS", optfct="nlminb")
    weakest = np.linalg.eigh(np.corrcoef(g(root, y).T))[1][:, 0] * g(root, y).std(axis=0)
    shift = 0.05 * weakest / np.sqrt(len(y))  # a twentieth of each mean's error, at most
    with pytest.warns(ConvergenceWarning, match="not zero: jointly"):
        gmm(g, y, near.params, vcov="MDS", mustar=shift, control={"reltol": 1e30})


def test_a_short_first_step_is_doubted_only_if_it_can_move_the_answer():
    """Centred, data less a function of theta have the same covariance wherever theta is."""

    def raw(t, v):
        m, s = t
        return np.column_stack([v - m, v**2 - m**2 - s**2, 1e3 * (v**3 - m**3 - 3 * m * s**2)])

    v, options = models.normal_sample(), {"vcov": "MDS", "control": {"reltol": 1e-6}}
    right = gmm(raw, v, [2, 1], vcov="MDS", optfct="nlminb")
    fit = gmm(raw, v, [2, 1], **options)
    assert ((fit.initTheta - right.initTheta).abs() > fit.bse).any()
    assert ((fit.params - right.params).abs() < 0.1 * fit.bse).all()
    assert fit.converged
    assert gmm(raw, v, [2, 1], type="iterative", crit=1e-3, **options).converged
    with pytest.warns(ConvergenceWarning, match="In the first step"):
        gmm(lambda t, v: raw(t, v) * (1 + (v[::-1] * t[0]) ** 2)[:, None], v, [9, 1], **options)


@pytest.mark.parametrize("t0", [[-800, 0], [0, -900]], ids=str)
def test_where_exp_underflows_the_search_has_failed_and_the_function_is_not_blamed(t0):
    d = models.exponential_data()
    d[:, 1] += 8
    with pytest.warns(ConvergenceWarning):
        assert not gmm(models.exponential, d, t0, vcov="MDS").converged
    far, near = (gmm(models.exponential, d, t, vcov="MDS", optfct="nlminb") for t in (t0, [0, 0]))
    assert_close(far.params, near.params, 1e-6)


def test_a_cue_that_runs_off_is_caught_or_brought_back():
    d = models.exponential_data(2)
    right = gmm(models.exponential, d, [0.5, 0.2], type="cue", vcov="MDS", optfct="nlminb")
    for t0 in ([0, 0], [-3, 1], [3, -1]):
        found = gmm(models.exponential, d, t0, type="cue", vcov="MDS", optfct="nlminb")
        assert specTest(found).statistic <= specTest(right).statistic + 1e-6
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            simplex = gmm(models.exponential, d, t0, type="cue", vcov="MDS")
        assert not simplex.converged or specTest(simplex).statistic < specTest(right).statistic + 1


def test_ategel_does_not_doubt_a_start_of_its_own_outside_the_hull():
    rng = np.random.default_rng(11)
    for _ in range(3):
        w = rng.normal(size=400)
        treated = (rng.random(400) < 1 / (1 + np.exp(-w))) * 1
        d = {"y": 1 + treated * (1 + 3 * w) + 2 * w + rng.normal(size=400), "t": treated, "w": w}
    options = {"data": d, "type": "ET", "momType": "balSample"}
    fit, precise = (ATEgel("y ~ t", "~ w", optfct=o, **options) for o in ("optim", "nlminb"))
    assert fit.converged
    assert ((fit.params - precise.params).abs() < 0.01 * precise.bse).all()
