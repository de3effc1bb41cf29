"""A model that has only a mean and its covariance goes through the estimators and the tests."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pygmm as pg
from pygmm._arguments.call import capture_call
from pygmm._covariance import Mds
from pygmm._families.gmm.fit import GmmFit
from pygmm._fit.finish import finish
from pygmm._models import MeanModel
from pygmm._optimizers import GaussNewton
from pygmm._problem import ContinuouslyUpdated, Iterated, Problem, TwoStep
from pygmm._search import Search

ESTIMATES, VARIANCES = np.array([2.0, 2.6, 2.3]), np.array([0.04, 0.16, 0.09])
POOLED = np.average(ESTIMATES, weights=1 / VARIANCES)


class CommonValue(MeanModel):
    """Three independent estimates of exp(theta), from 50 rows that we do not have."""

    n, parameter_names, moment_names = 50, ("theta",), ("a", "b", "c")

    def mean(self, theta):
        return ESTIMATES - np.exp(theta[0])

    def own_long_run(self, theta):
        return self.n * np.diag(VARIANCES)


def pooled(estimator):
    call = capture_call(pooled, locals())
    problem = Problem(CommonValue(), Mds(), estimator, Search(GaussNewton(), np.zeros(1)))
    return finish(GmmFit(problem, problem.solve(), call, "twoStep"))


@pytest.mark.parametrize("estimator", [TwoStep(), Iterated(), ContinuouslyUpdated()])
def test_it_is_the_precision_weighted_mean(estimator):
    fit = pooled(estimator)
    assert_allclose(np.exp(fit.params), POOLED, 1e-6)
    assert_allclose(fit.bse, (1 / VARIANCES).sum() ** -0.5 / POOLED, 1e-6)
    assert_allclose(pg.specTest(fit).statistic, ((ESTIMATES - POOLED) ** 2 / VARIANCES).sum())


def test_refits_need_no_rows_either():
    fit = pooled(TwoStep())
    assert_allclose(pg.lr_test(fit, "theta = 0").statistic, (POOLED - 1) ** 2 * sum(1 / VARIANCES))
    without_c = (ESTIMATES[0] - ESTIMATES[1]) ** 2 / VARIANCES[:2].sum()
    assert_allclose(pg.c_test(fit, "c").statistic, pg.specTest(fit).statistic - without_c, 1e-5)


@pytest.mark.parametrize("needs_rows", [lambda fit: fit.gt, pg.estfun, pg.vcovHC])
def test_what_needs_rows_says_so(needs_rows):
    with pytest.raises(pg.GmmError, match="only their means"):
        needs_rows(pooled(TwoStep()))
