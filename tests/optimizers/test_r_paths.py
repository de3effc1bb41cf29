"""The searches that take R's very steps: Nelder-Mead, Brent's, and the barrier around a simplex."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pygmm._errors import GmmError
from pygmm._optimizers import Objective
from tests.optimizers.problems import CHAIN_IN_R, KINDS, ROSENBROCK, minimize, random_chain, squares


def seeds(recorded, live):
    return [range(recorded), pytest.param(range(recorded, live), marks=pytest.mark.live)]


def random_control(rng, size):
    control = {
        "maxit": int(rng.integers(1, 120)),
        "reltol": 10.0 ** -rng.integers(3, 30),
        "abstol": 0.01,
        "alpha": rng.uniform(0.7, 1.4),
        "beta": rng.uniform(0.3, 0.95),
        "gamma": rng.uniform(1.5, 3),
        "parscale": rng.lognormal(size=size),
        "fnscale": 3.7,
    }
    return {"trace": 0} | {key: value for key, value in control.items() if rng.random() < 0.4}


@pytest.mark.parametrize("seeds", seeds(100, 1000))
def test_nelder_mead_ends_on_rs_bits_after_rs_count(r, seeds):
    codes = set()
    r(CHAIN_IN_R + "NULL")
    for seed in seeds:
        rng = np.random.default_rng(seed)
        size = int(rng.integers(1, 6))
        variables, objective = random_chain(rng, size, KINDS[seed % 5])
        start = np.minimum(rng.normal(0, 2, size), 2.9) * (seed % 9 > 0)
        control = random_control(rng, size)
        expected = r(
            "unname(unlist(suppressWarnings(optim(x, chain(a, b, w, kind), control = control))))",
            x=start,
            control=control,
            **variables,
        )
        found = minimize(objective, start, control=control)
        ours = [*found.point, found.value, found.evaluations, np.nan, found.code]
        assert_array_equal(ours, expected, err_msg=f"seed {seed}")
        assert (found.failure is None) == (found.code == 0)
        codes.add(found.code)
    assert codes == {0, 1, 10}


@pytest.mark.parametrize("seeds", seeds(10, 500))
def test_brent_stops_where_r_does(r, seeds):
    r(CHAIN_IN_R + "NULL")
    for seed in seeds:
        rng = np.random.default_rng(seed)
        variables, objective = random_chain(rng, 1, KINDS[seed % 5])
        low, high = -rng.uniform(0, 9), rng.uniform(0, 7)
        expected = r(
            "f <- chain(a, b, w, kind); suppressWarnings(c(optimize(f, c(high, low))$minimum,"
            " optim(0, f, method = 'Brent', lower = low, upper = high)$par))",
            low=low,
            high=high,
            **variables,
        )
        coarse = minimize(objective, [0], "optimize", interval=[high, low])
        fine = minimize(objective, [0], method="Brent", lower=low, upper=high)
        assert_array_equal([*coarse.point, *fine.point], expected, err_msg=f"seed {seed}")


@pytest.mark.parametrize(("centre", "at_bound"), [(-1, (0,)), (5e-4, ()), (0.5, ()), (7, (0,))])
def test_brent_reports_the_edge_of_its_interval(centre, at_bound):
    found = minimize(Objective(lambda x: (x[0] - centre) ** 2), [0], "optimize", interval=[0, 1])
    assert found.at_bound == at_bound


def test_brent_refuses_an_interval_outside_the_domain():
    with pytest.raises(GmmError, match="not finite at any point tried between -2 and -1"):
        minimize(Objective(lambda x: np.log(x[0])), [0], "optimize", interval=[-2, -1])


@pytest.mark.parametrize("seeds", seeds(6, 100))
def test_barrier_stops_where_r_does_after_rs_count(r, seeds):
    r(CHAIN_IN_R + "NULL")
    for seed in seeds:
        rng = np.random.default_rng(seed)
        size = int(rng.integers(2, 4))
        variables, objective = random_chain(rng, size, "smooth")
        start, ui = rng.normal(size=size), rng.normal(size=(3, size))
        ci = ui @ start - rng.uniform(0.1, 4, 3)
        rounds = 1 if seed % 3 == 0 else 100
        expected = r(
            "tryCatch(constrOptim(x, chain(a, b, w, kind), NULL, ui, ci, outer.iterations = k),"
            " error = function(e) NULL)",
            x=start,
            ui=ui,
            ci=ci,
            k=rounds,
            **variables,
        )
        found = minimize(objective, start, "constrOptim", ui=ui, ci=ci, outer_iterations=rounds)
        assert (ui @ found.point > ci).all()
        # R can step exactly onto a constraint, and then fails on the logarithm of zero.
        if expected is not None:
            assert_allclose(found.point, expected["par"], atol=1e-9, rtol=0)
            assert found.evaluations == expected["counts"]["function"]
            assert (found.code, found.message) == (expected["convergence"], expected["message"])


@pytest.mark.parametrize("method", ["Nelder-Mead", "BFGS", "CG"])
@pytest.mark.parametrize(("most", "at_bound"), [(0.6, (0,)), (1.005, ()), (3, ())])
def test_barrier_names_the_parameters_of_an_active_constraint(method, most, at_bound):
    found = minimize(
        ROSENBROCK, [0.2, 0], "constrOptim", ui=[[-1, 0], [0, 1]], ci=[-most, -5], method=method
    )
    best = min(most, 1)
    assert (found.code, found.at_bound) == (0, at_bound)
    # Near a constraint the barrier stops early, here as in R.
    assert_allclose(found.point, [best, best**2], atol=5e-3 if most == 1.005 else 1e-3)


def test_barrier_uses_a_gradient_as_r_does(r):
    def gradient(x):
        return np.array([2 * (x[0] - 2), 4 * (x[1] + 1)])

    objective = squares(lambda x: (x - [2, -1]) * [1, 2**0.5])._replace(gradient=gradient)
    expected = r(
        "constrOptim(c(0, 0), function(x) (x[1] - 2)^2 + 2 * (x[2] + 1)^2,"
        " function(x) c(2 * (x[1] - 2), 4 * (x[2] + 1)), rbind(c(-1, 1)), -1)$value"
    )
    found = minimize(objective, [0, 0], "constrOptim", ui=[-1, 1], ci=-1)
    assert found.gradient_evaluations
    assert found.value <= expected + 1e-9
    assert_allclose(found.point, [2 / 3, -1 / 3], atol=1e-4)


def test_barrier_refuses_a_start_that_is_not_strictly_inside():
    with pytest.raises(GmmError, match="not positive in row 2"):
        minimize(ROSENBROCK, [1, 0], "constrOptim", ui=np.eye(2), ci=0)
