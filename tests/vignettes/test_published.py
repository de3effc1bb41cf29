"""The published tables that the vignettes cite."""

import numpy as np
import pytest

from pygmm import gmm, sur
from pygmm.r import rnorm, set_seed
from tests.families.systems.support import shares
from tests.vignettes.published import MONTE_CARLO
from vignettes.tools.agreement import differing_numbers


def moments(theta, powers):
    """Those of the normal distribution, from powers taken once: this runs two million times."""
    m, s = theta.tolist()
    return powers @ [
        [m, s * s - m * m, -m * (m * m + 3 * s * s)],
        [-1, 2 * m, 0],
        [0, -1, 0],
        [0, 0, 1],
    ]


@pytest.mark.live  # for its length: it needs no R
@pytest.mark.filterwarnings("ignore::pygmm.ConvergenceWarning", "ignore:.*too wide for 20 rows")
@pytest.mark.parametrize(
    ("n", "reps"),
    [pytest.param(n, reps, marks=[pytest.mark.study] * (reps > 1000)) for n, reps in MONTE_CARLO],
)
def test_the_monte_carlo_tables_of_the_thesis(n, reps):
    truth, tables = np.array([3, np.sqrt(2)]), list(MONTE_CARLO)
    set_seed(11)
    rnorm(151_240 + sum(a * b for a, b in tables[: tables.index((n, reps))]))
    samples = rnorm(n * reps, *truth).reshape(reps, n)
    fits = [gmm(moments, np.vander(v, 4, increasing=True), [0, 1]).params for v in samples]
    errors = np.column_stack([fits, samples.mean(axis=1), samples.std(axis=1)]) - np.tile(truth, 2)
    table = np.column_stack([errors.mean(0), errors.var(0, ddof=1), (errors**2).mean(0)])
    ours = " ".join(f"{value:.14f}" for value in table.flat)
    assert not differing_numbers(ours, MONTE_CARLO[n, reps], 0)


def test_hayashis_table_4_4():
    firms = shares().filter(np.r_[1:145, 166:173, 174:180, 181], axis="index")
    g = {"L": "laborshare ~ pl + pk + log(output)", "K": "capitalshare ~ pl + pk + log(output)"}
    fit = sur(g, data=firms, restrict="L_pk = K_pl")
    assert fit.n == 99
    errors = "0.106 0.020 0.016 0.0025 0.085 0.016 0.020 0.0030"
    assert not differing_numbers(" ".join(map(str, fit.bse)), errors, 0)
    # A few cells differ between his copy of the data and ours, so a last digit may be one off.
    published = [-0.132, 0.084, -0.023, -0.0211, 0.318, -0.023, 0.122, -0.0086]
    assert (np.abs(fit.params - published) < [1e-3, 1e-3, 1e-3, 1e-4] * 2).all()
