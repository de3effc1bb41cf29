"""A function that returns the sample moments themselves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pygmm as pg
from tests.families.gmm.models import normal, normal_sample

v = normal_sample()
IN_R = """
g <- function(t, v) rbind(colMeans(cbind(t[1] - v, t[2]^2 - (v - t[1])^2,
                                         v^3 - t[1] * (t[1]^2 + 3 * t[2]^2))))[, 1:q, drop = FALSE]
fit <- suppressWarnings(gmm(g, v, c(1, 1), {}))
list(coef = unname(coef(fit)), vcov = unname(fit$vcov))
"""
W = np.diag([1, 0.5, 0.01])


def means(q):
    return lambda theta, v: normal(theta, v).mean(axis=0, keepdims=True)[:, :q]


@pytest.mark.parametrize(
    ("q", "options", "in_r"),
    [
        (3, {"wmatrix": "ident", "vcov": "iid"}, "wmatrix = 'ident', vcov = 'iid'"),
        (3, {"weightsMatrix": W, "vcov": "MDS"}, "weightsMatrix = W, vcov = 'MDS'"),
        (2, {"vcov": "iid"}, "vcov = 'iid'"),
    ],
)
def test_it_has_rs_estimates_and_no_errors(r, q, options, in_r):
    with pytest.warns(pg.GmmWarning, match=r"no standard errors.*minimum_distance"):
        fit = pg.gmm(means(q), v, [1, 1], **options)
    assert_allclose(fit.params, r(IN_R.format(in_r), v=v, q=q, W=W)["coef"], rtol=1e-6)
    assert fit.converged
    assert fit.bse.isna().all()
    assert "NaN" in str(fit.summary())
    for ask in (pg.specTest, pg.bootstrap, lambda fit: pg.lr_test(fit, "`Theta[1]` = 1")):
        with pytest.raises(pg.GmmError, match="single row"):
            ask(fit)


def test_a_known_variance_gives_rs_errors(r):
    fit = pg.gmm(means(3), v, [1, 1], weightsMatrix=W, vcov="TrueFixed")
    theirs = r(IN_R.format("weightsMatrix = W, vcov = 'TrueFixed'"), v=v, q=3, W=W)
    assert_allclose(fit.params, theirs["coef"], rtol=1e-6)
    assert_allclose(fit.vcov, theirs["vcov"], rtol=1e-5)


def test_one_number_in_small_units():
    with pytest.warns(pg.GmmWarning, match="single row"):
        fit = pg.gmm(lambda t, v: (v.mean() - t[0] ** 3) / 1e12, v, [1], vcov="iid", optfct="gauss")
    assert fit.params.item() == pytest.approx(np.cbrt(v.mean()))


def test_there_is_no_optimal_weight():
    with pytest.raises(pg.GmmError, match="column means.*minimum_distance"):
        pg.gmm(means(3), v, [1, 1], vcov="iid")
