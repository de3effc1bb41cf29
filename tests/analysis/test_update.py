"""`update` makes the call that R's would."""

import gc
import pickle
import threading
import weakref

import numpy as np
import pytest

import pygmm as pg
from tests.battery.kinds import CURVE, IV, SYSTEM, T0, each_kind, fit_of, table

D = table()


@each_kind()
def test_every_fit_is_made_again_even_from_its_pickle(kind):
    fit = fit_of(kind)
    assert str(pg.summary(pg.update(pickle.loads(pickle.dumps(fit))))) == str(pg.summary(fit))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("y ~ x + w", ". ~ . - x + z1:z2"),
        ("y ~ x * w", "exp(.) ~ . + I(x^2) - 1"),
        ("y ~ x + w", "~ .:z1"),
        ("y ~ 0 + x + offset(w) + z1", ". ~ z2 + . + x"),
        ("y ~ x + w", "y2 ~ (. + z1)^2"),
        ("y ~ x", ". ~ 1"),
        ("y ~ .", ". ~ . - w"),
    ],
)
def test_formulas_change_as_in_r(r, old, new):
    d = D[["y", "y2", "x", "w", "z1", "z2"]]
    ours = pg.formula(pg.update(pg.lm(old, d), new))
    assert ours == r(f"deparse1(formula(update(lm({old}, d), {new})))", d=d)


def test_the_call_reads_as_if_typed():
    fit = pg.gmm("y ~ x", "~ z1 + z2", data=D, kernel="Bartlett", cluster=None)
    new = pg.update(fit, ". ~ . + w", x="~ . + w", kernel=None, typ="iter", data=D[:99])
    typed = pg.gmm("y ~ x + w", "~ z1 + z2 + w", type="iter", data=D[:99])
    assert str(pg.summary(new)) == str(pg.summary(typed))


def test_systems_and_nonlinear_formulas():
    system = pg.sur(SYSTEM, data=D)
    assert pg.update(system, ". ~ . + z1").k == system.k + 2
    assert pg.update(system, {"two": ". ~ . + z1"}).params.index[-1] == "two_z1"
    curve = pg.update(pg.nls(CURVE, D, T0), ". ~ . + e * z1", start={**T0, "e": 0})
    assert curve.deviance == pytest.approx(pg.lm("y ~ x + w + z1", D).deviance)


def test_a_fit_keeps_the_variables_it_named_and_no_others():
    def make():
        y, x, bystander = D["y"].to_numpy(), D["x"].to_numpy(), np.ones(3)
        return pg.lm("y ~ x"), weakref.ref(bystander)

    fit, bystander = make()
    gc.collect()
    assert bystander() is None
    x, w = D["z1"].to_numpy(), D["w"].to_numpy()
    assert pg.update(fit, ". ~ . + w").params.equals(pg.lm("y ~ x + w", D).params)


def test_a_table_that_cannot_be_pickled_is_left_behind():
    fit = pg.tsls(*IV, D.assign(lock=threading.Lock()))
    copy = pickle.loads(pickle.dumps(fit))
    with pytest.raises(pg.GmmError, match="pickled without 'data'"):
        pg.update(copy)
    assert pg.update(copy, data=D).params.equals(fit.params)
    assert len(pickle.dumps(pg.summary(fit_of("tsls")))) < D.to_numpy().nbytes / 2


def test_mistakes():
    with pytest.raises(TypeError, match="Did you mean 'vcov'"):
        pg.update(fit_of("gmm"), vcoov="MDS")
    with pytest.raises(pg.GmmError, match="no formula"):
        pg.update(fit_of("function"), ". ~ . + x")
    with pytest.warns(pg.GmmWarning, match="Removing 'z1' has no effect"):
        pg.update(fit_of("lm"), ". ~ . - z1")


def test_a_formulas_functions_and_modules_are_remembered():
    def made():
        import scipy.special as special  # noqa: F401

        def scale(v):
            return v / 10

        def square(v):
            return v * v

        return pg.lm("y ~ scale(x) + square(w) + {special.expit(z1)}", D)

    expected = pg.lm("y ~ I(x / 10) + I(w^2) + plogis(z1) + z2", D).params.to_numpy()
    for fit in made(), pickle.loads(pickle.dumps(made())):
        assert pg.update(fit, ". ~ . + z2").params.to_numpy() == pytest.approx(expected, 1e-10)


def test_a_constrained_fit_passes_changes_to_the_one_behind_it():
    fit = pg.gmmWithConst(pg.gmm(*IV, data=D, vcov="MDS"), "w", -1)
    changed = pg.update(fit, ". ~ . + z3", vcov="iid", value=-0.9)
    expected = pg.gmm(f"{IV[0]} + z3", IV[1], data=D, vcov="iid", eqConst={"w": -0.9})
    assert changed.params.to_dict() == pytest.approx(expected.params.to_dict(), 1e-10)


def test_another_function_gets_the_same_arguments():
    fit = pg.gmm(*IV, data=D, cluster="unit", centeredVcov=False)
    changed = pg.update(fit, function=pg.liml, centeredVcov=None, fuller=1)
    expected = pg.liml(*IV, data=D, cluster="unit", fuller=1)
    assert (
        str(pg.summary(changed)).split("Method")[1] == str(pg.summary(expected)).split("Method")[1]
    )
    assert changed.call.function == "liml" and changed.call.argument("centeredVcov") is None
    with pytest.raises(pg.GmmError, match=r"liml\(\) does not take 'centeredVcov'"):
        pg.update(fit, function=pg.liml)
    with pytest.raises(pg.GmmError, match="function must be an estimator"):
        pg.update(fit, function="liml")
