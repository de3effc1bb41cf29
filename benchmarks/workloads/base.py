"""A workload: data from a seed, and the same whole call in each package that can make it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import pandas as pd

import pygmm


@dataclass(frozen=True)
class Workload:
    """A runner takes the data, does any setting up that a user would not repeat, and returns the
    call to time. That call returns the estimates, having also computed their errors and J.

    `r_call` does the same in R with the numeric data frame `d`, after the untimed `r_setup`. All
    estimates must agree to `rtol`. In either language, the calls of a function named `g` are
    counted. `against_release` adds an earlier pygmm as a peer. Of the workloads in a `group`, only
    the range of the ratios to R is reported.
    """

    title: str
    make_data: Callable[[], pd.DataFrame]
    runners: dict[str, Callable[[pd.DataFrame], Callable[[], object]]]
    r_call: str | None = None
    _: KW_ONLY
    r_setup: str = "NULL"
    rtol: float = 1e-8
    against_release: bool = False
    group: str = ""


def whole(fit):
    """The estimates, after all else that a user would read. measure.R has the same."""
    _ = fit.bse, pygmm.specTest(fit).pvalue
    return fit.params


def names(d, letter):
    return [name for name in d if name.startswith(letter)]
