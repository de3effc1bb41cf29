"""What the covariances do to the coverage of a 95% interval with ten clusters.

`python -m tests.fit.test_few_clusters` prints the manual's table.
"""

import warnings

import numpy as np
import pandas as pd
import pytest

from pygmm import GmmWarning, confint, gmm, tsls

TYPES = (None, "small-sample", "jackknife")
ESTIMATORS = {
    "least squares": lambda d: tsls("y0 ~ x0", "~ x0", d, cluster="group"),
    "2SLS": lambda d: tsls("y ~ x", "~ z1 + z2 + z3", d, cluster="group"),
    "two-step GMM": lambda d: gmm("y ~ x", "~ z1 + z2 + z3", data=d, cluster="group"),
}


def sample(rng):
    """Clusters of 10 to 100 rows. Half of each variable's variance is common to the cluster."""
    group = np.repeat(np.arange(10), np.arange(10, 101, 10))
    z1, z2, z3, u, v = rng.normal(size=(5, 10))[:, group] + rng.normal(size=(5, len(group)))
    x = z1 + z2 + z3 + 0.5 * u + v
    columns = {"y": x + u, "x": x, "y0": v + u, "x0": v, "z1": z1, "z2": z2, "z3": z3}
    return pd.DataFrame(columns | {"group": group})


def coverage(estimator, reps):
    rng, hits = np.random.default_rng(0), []
    with warnings.catch_warnings(action="ignore", category=GmmWarning):
        for _ in range(reps):
            fit = ESTIMATORS[estimator](sample(rng))
            limits = [confint(fit, 2, vcov=type).test.iloc[0] for type in TYPES]
            hits.append([low <= 1 <= high for low, high in limits])
    return np.mean(hits, axis=0)


@pytest.mark.live
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.study
def test_the_jackknife_restores_coverage(estimator):
    """With 150 samples, 0.05 is three standard errors of a coverage of 95%."""
    usual, scaled, jackknife = coverage(estimator, 150)
    assert usual < 0.88
    assert usual < scaled < jackknife
    assert jackknife == pytest.approx(0.95, abs=0.05)


if __name__ == "__main__":
    print(pd.DataFrame({name: coverage(name, 2000) for name in ESTIMATORS}, TYPES).T)
