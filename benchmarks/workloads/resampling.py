"""Bootstraps, continuous updating and a robust set, each beside the release."""

from functools import partial

import numpy as np

import pygmm
from workloads.base import Workload
from workloads.dynamic import FORMULA, dynamic_data
from workloads.linear import formulas, linear_data, ours

IV = formulas(2, 5)


def clustered_data(n):
    return linear_data(n, 2, 5).assign(group=np.arange(n) // 20)


def beside_release(title, make_data, runner, rtol=1e-8):
    return Workload(title, make_data, {"pygmm": runner}, rtol=rtol, against_release=True)


def bootstrap_of(make_fit, reps=999):
    def runner(d):
        fit = make_fit(d)
        return lambda: pygmm.bootstrap(fit, reps, seed=1).conf_int()

    return runner


def linear_bootstrap(n, drawn, **options):
    runner = bootstrap_of(lambda d: pygmm.gmm(*IV, data=d, **options))
    title = f"Bootstrap of {drawn}, two linear steps, 999 draws, n = {n:,}"
    return beside_release(title, partial(clustered_data, n), runner)


def updating(n, name, **options):
    runner = ours(*IV, type="cue", **options)
    return beside_release(
        f"Linear CUE, {name}, n = {n:,}", partial(clustered_data, n), runner, 1e-6
    )


def employment_fit(d):
    formula = "log(emp) ~ lag(log(emp), 1:2) + lag(log(wage), 0:1) + log(capital)"
    instruments = "lag(log(emp), 2:99)"
    return pygmm.pgmm(f"{formula} | {instruments}", d, index=("firm", "year"), model="twosteps")


def robust_set(d):
    fit = pygmm.pgmm(FORMULA, d, index=("unit", "time"), model="twosteps", transformation="ld")
    return lambda: pygmm.anderson_rubin(fit, fit.params.index[0]).intervals


WORKLOADS = {
    "boot-clusters-20k": linear_bootstrap(20_000, "clusters of 20", cluster="group"),
    "boot-clusters-100k": linear_bootstrap(100_000, "clusters of 20", cluster="group"),
    "boot-rows-1k": linear_bootstrap(1_000, "rows", vcov="MDS"),
    "boot-rows-100k": linear_bootstrap(100_000, "rows", vcov="MDS"),
    "boot-pgmm": beside_release(
        "Bootstrap of two-step `pgmm` on `EmplUK`, 999 draws",
        lambda: pygmm.data("EmplUK"),
        bootstrap_of(employment_fit),
        1e-5,
    ),
    "cue-mds-500": updating(500, "MDS", vcov="MDS"),
    "cue-mds-100k": updating(100_000, "MDS", vcov="MDS"),
    "cue-clusters-500": updating(500, "clusters", cluster="group"),
    "cue-clusters-100k": updating(100_000, "clusters", cluster="group"),
    "cue-hac-100k": updating(100_000, "default HAC"),
    "set-pgmm": beside_release(
        "`anderson_rubin` after `pgmm`, 1,500 units", partial(dynamic_data, 1_500), robust_set, 1e-4
    ),
}
