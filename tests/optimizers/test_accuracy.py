"""The searches that use derivatives reach the optimum in any units, and say so truthfully."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pygmm._arguments.optimizer import read_optimizer
from pygmm._errors import GmmError, GmmWarning
from pygmm._optimizers import Objective
from tests.optimizers.problems import ROSENBROCK, minimize, squares

SEARCHES = {
    "BFGS": {"method": "BFGS"},
    "L-BFGS-B": {"method": "L-BFGS-B"},
    "nlminb": {"optfct": "nlminb"},
    "gauss-newton": {"optfct": "gauss-newton"},
    "newton-raphson": {"optfct": "newton-raphson"},
}
BOUNDED = ["L-BFGS-B", "nlminb", "gauss-newton"]
ALL = SEARCHES | {
    "Nelder-Mead": {},
    "constrOptim": {"optfct": "constrOptim", "ui": [1, 0], "ci": -9},
}

rng = np.random.default_rng(1)
X = np.column_stack([np.ones(100), rng.normal(2, 1, (100, 3))])
Y = X @ [1, -2, 0.5, 3] + rng.normal(size=100)
V = Y - Y.mean()
OLS = np.linalg.lstsq(X, Y)[0]

PROBLEMS = {
    "valley": (ROSENBROCK.residuals, [-1.2, 1], [1, 1]),
    "normal equations": (lambda b: X.T @ (Y - X @ b) / 100, [0, 0, 0, 0], OLS),
    "regression": (lambda b: Y - X @ b, [0, 0, 0, 0], OLS),
    "small domain": (lambda x: [np.log(x[0]) + 5, np.sqrt(x[1]) - 0.1], [3, 2], [np.e**-5, 0.01]),
    "mean of zero": (lambda x: [np.mean(V - x[0]), np.mean(V**2 - x[1])], [0, 1], [0, V.var()]),
}


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_optimum_is_reached_in_any_units(search, problem):
    residuals, start, expected = PROBLEMS[problem]
    units = np.resize([1e6, 1e-6], len(start))
    objective = squares(lambda x: 1e-10 * np.array(residuals(x / units)))
    found = minimize(objective, start * units, **SEARCHES[search])
    assert (found.code, found.failure, found.at_bound) == (0, None, ())
    assert_allclose(found.point / units, expected, atol=1e-6)
    assert found.value == pytest.approx(objective.value(found.point), rel=1e-14, abs=0)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("floor", [0, 3])
def test_a_start_at_the_optimum_is_a_success(search, floor):
    found = minimize(
        squares(lambda x: np.array([x[0] - 2, x[1], floor])), [2, 0], **SEARCHES[search]
    )
    assert found.code == 0
    assert_allclose(found.point, [2, 0], atol=1e-9)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_parameter_without_effect_stays_where_it_began(search):
    found = minimize(squares(lambda x: np.array([x[0] - 2, 1])), [0, 5], **SEARCHES[search])
    assert found.code == 0
    assert_allclose(found.point, [2, 5], atol=1e-6)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_slope_that_ends_in_nan_is_a_failure(search):
    objective = squares(lambda x: np.array([x[0] - 2 if x[0] < 1 else np.nan]))
    found = minimize(objective, [0], **SEARCHES[search])
    assert found.code != 0
    assert "not level" in found.failure
    assert found.point[0] < 1


def test_a_wrong_gradient_is_not_a_success():
    objective = Objective(lambda x: (x[0] - 2) ** 2, lambda x: 2 * (x - 1))
    assert minimize(objective, [1], "newton-raphson").code != 0


@pytest.mark.parametrize("search", SEARCHES)
def test_the_iteration_limit_names_its_setting(search):
    key = "iter_max" if search == "nlminb" else "maxit"
    found = minimize(ROSENBROCK, [-1.2, 1], control={key: 3}, **SEARCHES[search])
    assert found.code == 1
    assert found.failure == f"it reached the limit of 3 iterations (control={{'{key}': ...}})"


@pytest.mark.parametrize(
    ("search", "control"),
    [
        ("BFGS", {"abstol": 1.5}),
        ("BFGS", {"reltol": 0.1}),
        ("L-BFGS-B", {"pgtol": 2}),
        ("L-BFGS-B", {"factr": 1e15}),
        ("nlminb", {"eval.max": 9}),
        ("nlminb", {"abs.tol": 1.5}),
        ("nlminb", {"x.tol": 1}),
        ("gauss-newton", {"reltol": 0.1}),
        ("newton-raphson", {"reltol": 0.1}),
    ],
)
def test_a_loose_tolerance_saves_evaluations(search, control):
    objective = squares(lambda x: np.append(ROSENBROCK.residuals(x), 1))
    full = minimize(objective, [-1.2, 1], **SEARCHES[search])
    short = minimize(objective, [-1.2, 1], control=control, **SEARCHES[search])
    assert short.evaluations < full.evaluations


@pytest.mark.parametrize("search", BOUNDED)
@pytest.mark.parametrize(
    ("lower", "upper", "best"), [(-2, 0.6, 0.6), (0, 2, 1), (0.3, 0.3, 0.3), (1.5, np.inf, 1.5)]
)
def test_bounds_are_kept_and_reported(search, lower, upper, best):
    def residuals(x):
        assert lower == upper or lower <= x[0] <= upper
        return ROSENBROCK.residuals(x)

    bounds = {"lower": {"a": lower}, "upper": {"a": upper}}
    found = minimize(squares(residuals), [lower, 1], **bounds, **SEARCHES[search])
    assert (found.code, found.at_bound) == (0, () if best == 1 else (0,))
    assert_allclose(found.point, [best, best**2], atol=1e-7)


@pytest.mark.parametrize("search", BOUNDED)
def test_a_start_outside_the_bounds_is_moved_with_a_warning(r, search):
    expected = r(
        "nlminb(c(-1.2, 1), function(x) 100 * (x[2] - x[1]^2)^2 + (1 - x[1])^2,"
        " lower = 0, upper = c(0.5, 3))$par"
    )
    with pytest.warns(GmmWarning, match="parameter 1 is outside.* from 0.0 instead of -1.2"):
        found = minimize(ROSENBROCK, [-1.2, 1], lower=0, upper=[0.5, 3], **SEARCHES[search])
    assert_allclose(found.point, expected, atol=1e-6)


@pytest.mark.parametrize("search", ["gauss-newton", "newton-raphson"])
def test_the_path_runs_downhill_from_the_start_to_the_point(search):
    found = minimize(ROSENBROCK, [-1.2, 1], search)
    assert_array_equal(found.path[[0, -1]], [[-1.2, 1], found.point])
    assert (np.diff([ROSENBROCK.value(point) for point in found.path]) < 0).all()


@pytest.mark.parametrize("search", ["gauss-newton", "newton-raphson"])
def test_a_double_root_is_a_success_however_long_it_could_be_refined(search):
    found = minimize(squares(lambda x: x**2), [1], search, control={"maxit": 50})
    assert found.code == 0
    assert abs(found.point[0]) < 1e-6


@pytest.mark.parametrize("known", [0, 1, 2])
def test_newton_solves_a_quadratic_in_one_step(known):
    derivatives = [lambda b: -2 * X.T @ (Y - X @ b), lambda b: 2 * X.T @ X][:known]
    objective = Objective(lambda b: np.sum((Y - X @ b) ** 2), *derivatives)
    path = minimize(objective, [0, 0, 0, 0], "newton-raphson").path
    assert_allclose(path[1], OLS, rtol=1e-11 if known == 2 else 1e-6)
    assert len(path) == 2 or not known


def test_newton_leaves_a_saddle():
    objective = Objective(lambda x: (x[0] ** 2 - 1) ** 2 + x[1] ** 2)
    found = minimize(objective, [0, 0], "newton-raphson")
    assert_allclose(np.abs(found.point), [1, 0], atol=1e-8)


def test_gauss_newton_needs_a_sum_of_squares():
    with pytest.raises(GmmError, match="sum of squares"):
        minimize(Objective(ROSENBROCK.value), [0, 0], "gauss-newton")


@pytest.mark.parametrize("search", ALL)
def test_the_objective_may_spoil_its_argument_and_the_optimiser_be_pickled(search):
    def spoiling(x):
        result = ROSENBROCK.residuals(x)
        x[:] = np.nan
        return result

    start = np.array([0.8, 0.5])
    optimizer = read_optimizer(**({"optfct": "optim"} | ALL[search]), names=("a", "b"))
    found = pickle.loads(pickle.dumps(optimizer)).minimize(squares(spoiling), start)
    assert_array_equal(start, [0.8, 0.5])
    assert_array_equal(found.point, optimizer.minimize(ROSENBROCK, start).point)


@pytest.mark.parametrize("search", ALL)
def test_an_error_in_the_objective_passes_through(search):
    def residuals(x):
        if x[0] > 0.5:
            raise KeyError("mine")
        return x - 1

    with pytest.raises(KeyError, match="mine"):
        minimize(squares(residuals), [0, 0], **ALL[search])


@pytest.mark.parametrize("search", ALL)
def test_a_start_outside_the_domain_is_refused(search):
    with pytest.raises(GmmError, match="objective is nan at the starting values"):
        minimize(squares(lambda x: x * np.nan), [0, 0], **ALL[search])


def test_a_very_narrow_curved_valley_is_followed():
    """Without the correction of each step, a thousand do not reach the minimum."""
    objective = squares(lambda x: np.array([1e5 * (x[1] - x[0] ** 2), 1 - x[0]]))
    found = minimize(objective, [-1.2, 1], "gauss-newton")
    assert found.code == 0
    assert_allclose(found.point, [1, 1], atol=1e-8)


def test_a_minimum_at_infinity_is_not_a_success():
    """A concave curve fits convex data best as it becomes a line. Without the test of progress,
    the search goes on until rounding hides the slope, and then reports convergence."""
    t = np.linspace(0, 1, 9)
    objective = squares(lambda x: t + 0.3 * t * t - x[0] * t / (x[1] + t))
    assert "not level" in minimize(objective, [1, 2], "gauss-newton").failure
