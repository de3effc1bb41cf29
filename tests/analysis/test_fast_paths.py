"""Each short way gives what the general one gives, which a covariance of an unknown class takes."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pygmm as pg
from pygmm._analysis.resampling.draws import Replication
from pygmm._analysis.resampling.linear import LinearReplication
from pygmm._estimators import Point
from pygmm._models import Shifted
from pygmm._search.updating import _Moments
from tests.battery.delegating import Delegating, delegated
from tests.battery.kinds import IV, PANEL, fit_of, table

D = table().assign(year=lambda d: 2000 + d.unit, rare=lambda d: 1.0 * (d.index % 67 == 3))
YEARS = [f"{side} + year + I(year^2)" for side in IV]
W = np.diag([1.0, 2, 3, 4, 5])
LINEAR = {
    "two steps": lambda: pg.gmm(*IV, data=D, vcov="MDS"),
    "uncentred": lambda: pg.gmm(*IV, data=D, vcov="MDS", centeredVcov=False),
    "iid": lambda: pg.gmm(*IV, data=D, vcov="iid"),
    "weighted iid": lambda: pg.gmm(*IV, data=D, vcov="iid", weights="size"),
    "given weight": lambda: pg.gmm(*IV, data=D, vcov="MDS", weightsMatrix=W),
    "just identified": lambda: pg.gmm("y ~ x", "~ z1", data=D, vcov="MDS"),
    "far from zero": lambda: pg.gmm(*YEARS, data=D, vcov="MDS"),
    "unequal clusters": lambda: pg.gmm(*IV, data=D, cluster="unit", weights="size"),
    "tsls": lambda: pg.tsls(*IV, data=D),
    "clustered tsls": lambda: pg.tsls(*IV, data=D, cluster="unit"),
    "lm": lambda: pg.lm("y ~ x + w", D, "size"),
    "within": lambda: pg.panel(data=D, **PANEL),
    "random effects": lambda: pg.panel(data=D, **PANEL, model="random"),
}


def both_ways(fit, monkeypatch, **options):
    """The bootstrap by sums, how many of its draws were refitted, and the general one."""
    refit, refitted = Replication.refit, []
    monkeypatch.setattr(Replication, "refit", lambda *a: refitted.append(1) or refit(*a))
    fast, number = pg.bootstrap(fit, seed=3, **options), len(refitted)
    monkeypatch.setattr(LinearReplication, "of", lambda *_: None)
    general = pg.bootstrap(fit, seed=3, **options)
    assert fast.draws.index.equals(general.draws.index)
    assert_allclose(fast.draws, general.draws, 1e-7)
    assert_allclose(fast.conf_int(), general.conf_int(), 1e-7)
    assert_allclose(fast.pvalue, general.pvalue)
    return fast, number


@pytest.mark.parametrize("name", LINEAR)
def test_a_bootstrap_by_sums(name, monkeypatch):
    assert both_ways(LINEAR[name](), monkeypatch, reps=39)[1] == 0


@pytest.mark.parametrize("options", [{"cluster": D.unit}, {"block_length": 7}])
def test_groups_that_the_fit_does_not_have(options, monkeypatch):
    assert both_ways(LINEAR["two steps"](), monkeypatch, reps=39, **options)[1] == 0


def test_failed_draws_are_still_found(monkeypatch):
    fit = pg.tsls(*[f"{side} + rare" for side in IV], data=D)  # a draw may lack all three rows
    with pytest.warns(pg.GmmWarning, match="failed in"):
        result, refitted = both_ways(fit, monkeypatch, reps=60)
    assert 0 < result.failed == refitted


CUE = [{"vcov": "MDS"}, {"cluster": "unit"}, {}, {"prewhite": 0, "centeredVcov": False}]


@pytest.mark.parametrize("options", CUE, ids=str)
def test_continuous_updating_from_sums(options):
    fit = pg.gmm(*IV, data=D, type="cue", **options)
    point = fit._estimate.point
    moments, theta = _Moments(point.model, point.covariance), np.array([30, -2, 0.5])
    assert moments._from_sums is not None
    assert_allclose(moments.long_run(theta), replace(point, theta=theta).long_run.matrix, 1e-9)
    if options.keys() & {"vcov", "cluster"}:
        assert_allclose(fit.params, delegated(fit).params, 1e-6)


def test_an_unknown_covariance_takes_the_general_way():
    point = fit_of("cue")._estimate.point
    assert _Moments(point.model, Delegating(point.covariance))._from_sums is None


def test_the_derivative_of_s_after_recentring():
    point = fit_of("pgmm")._estimate.point
    model, vector = Shifted(point.model, 3 * point.mean), np.cos(np.arange(len(point.mean)))

    def product(theta):
        return Point(model, point.covariance, theta).long_run.matrix @ vector

    moves = np.eye(point.theta.size)  # S is quadratic, so a central difference is exact
    differences = [(product(point.theta + h) - product(point.theta - h)) / 2 for h in moves]
    derivative = model.long_run_derivative(point.theta, vector)
    assert_allclose(derivative, np.transpose(differences), atol=1e-10)
