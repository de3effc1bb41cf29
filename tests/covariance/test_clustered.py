import pickle

import numpy as np
import pytest

from pygmm._covariance import Clustered, Clusters
from pygmm._errors import GmmError

from .samples import assert_same_covariance, moments, persistent

FIRM, YEAR = np.arange(150) // 6 * 7, np.random.default_rng(0).integers(1990, 2020, 150)


def clustered(x, *groups, centered=True):
    recipe = Clustered(Clusters(groups, ("firm", "year")[: len(groups)]), centered)
    return pickle.loads(pickle.dumps(recipe)).estimate(moments(x)).matrix


@pytest.mark.parametrize("groups", [[FIRM], [YEAR], [FIRM, YEAR]], ids=["firm", "year", "both"])
def test_agrees_with_sandwich(r, groups):
    x = persistent()
    meat = "unname(sandwich::meatCL({}, as.data.frame(g), type = 'HC0', cadjust = FALSE))"
    expected = r(meat.format("lm(x ~ 1)"), x=x, g=np.column_stack(groups))
    assert_same_covariance(clustered(x, *groups), expected)
    uncentered = r(f"fit <- lm(x ~ 1); fit$residuals[] <- x; {meat.format('fit')}")
    assert_same_covariance(clustered(x, *groups, centered=False), uncentered)


def test_many_rows_in_scattered_clusters():
    x = persistent(n=60_000)
    totals = (x - x.mean(axis=0)).reshape(-1, 500, 3).sum(axis=0)
    assert_same_covariance(clustered(x, np.arange(60_000) % 500), totals.T @ totals / 60_000)


def test_a_cluster_drawn_twice_is_two_clusters():
    drawn = np.random.default_rng(1).integers(25, size=25)
    rows = np.arange(150).reshape(25, 6)[drawn].ravel()
    x, fresh_labels = persistent()[rows], np.arange(150) // 6
    one_way = Clustered(Clusters((FIRM,), ("firm",))).resampled(rows)
    assert_same_covariance(one_way.estimate(moments(x)).matrix, clustered(x, fresh_labels))
    # The years were not drawn, so both copies of a firm stay in the same years.
    two_way = Clustered(Clusters((FIRM, YEAR), ("firm", "year"))).resampled(rows)
    expected = clustered(x, fresh_labels, YEAR[rows])
    assert_same_covariance(two_way.estimate(moments(x)).matrix, expected)


def test_bad_clusters():
    with pytest.raises(GmmError, match="'year' puts all rows in a single cluster"):
        clustered(persistent(), FIRM, np.full(150, 3))
    with pytest.raises(GmmError, match="149 rows, but there are 150 cluster labels in 'firm'"):
        clustered(persistent(n=149), FIRM)
    with pytest.raises(GmmError, match="one or two variables, not 3"):
        Clusters((FIRM, YEAR, FIRM), ("a", "b", "c"))
