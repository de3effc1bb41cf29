"""Workers, progress and the cache."""

import functools
import io
import os
import subprocess
import sys
import threading

import joblib
import numpy as np
import pytest

import pygmm as pg
from pygmm._families.distance.cache import fingerprint
from pygmm._vcov import progress
from tests.families.distance import models
from tests.families.distance.models import N, X, normal, normal_fit


def printed(**options):
    """All the digits, and all of the summary but the call."""
    fit = normal_fit(**options)
    return fit.params.tolist(), fit.bse.tolist(), str(fit.summary()).partition("Method")[2]


def test_threads_give_the_same_digits():
    options = {"starts": 1, "nsim": 1}
    with joblib.parallel_config("threading"):
        assert printed(n_jobs=2, **options) == printed(**options)


@pytest.mark.live
@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_processes_and_a_cluster_give_the_same_digits(backend):
    from distributed import Client, LocalCluster

    options = {"moments": lambda x: models.deciles(x), "starts": 1, "vcov_nsim": 20}
    expected = printed(**options)
    if backend == "loky":
        assert printed(n_jobs=2, **options) == expected
        return
    local = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    with (
        LocalCluster(**local, dashboard_address=None) as cluster,
        Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        assert printed(n_jobs=-1, **options) == expected
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_a_terminal_sees_progress(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    for wanted in (True, False):
        monkeypatch.setattr(sys, "stderr", Terminal())
        normal_fit(progress=wanted)
        assert ("simulations" in sys.stderr.getvalue()) == wanted


def counted(theta, rng):
    """The environment is no part of a simulator's key."""
    os.environ["CALLS"] += "."
    if len(os.environ["CALLS"]) == int(os.environ["KILL"]):
        raise KeyboardInterrupt
    return theta[0] + rng.standard_normal(N) + float(os.environ["FILE"])


def test_a_killed_run_resumes_and_a_changed_one_starts_afresh(tmp_path, monkeypatch):
    def run(kill=0, file=0, x=X, cache=tmp_path, **options):
        for name, value in {"CALLS": "", "KILL": kill, "FILE": file}.items():
            monkeypatch.setenv(name, str(value))
        fit = pg.smm(counted, np.mean, x, [1], nsim=1, vcov=[[0.1]], cache=cache, **options)
        return fit.params.item(), len(os.environ["CALLS"])

    estimate, calls = run(cache=tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        run(kill=9)
    assert run() == (estimate, calls - 8 + 1)  # the first simulation is always run
    assert run() == (estimate, 1)
    for change in ({"seed": 1}, {"x": X + 1}, {"file": 1}):
        assert run(**change)[0] == run(cache=None, **change)[0] != estimate


SOURCE = """
import functools
import numpy as np
LIMIT, TABLE, OPTIONS = 5, np.arange(3000.0), {"a", "b", "c"}

class Economy:
    rate = 0.25
    @property
    def scale(self): return 11
    @staticmethod
    def tax(x): return 12 * x

@functools.cache
def depth(n): return depth(n - 1) if n else 13

def make(cell):
    def simulate(theta, rng, *, extra=14):
        inner = [each + 15 for each in theta if each in {"u", "v"}]
        return LIMIT, TABLE, OPTIONS, Economy(), depth(2), cell, np.exp(inner)
    return functools.partial(simulate, extra=16)

simulate = make(17)
"""


def key_of(source):
    exec(source, space := {"__name__": "__main__"})
    return fingerprint(space["simulate"])


@pytest.mark.parametrize("part", ["5,", "3000", "0.25", "11", "12", "13", "14", "15", "16", "17"])
def test_any_edit_changes_the_key(part):
    assert key_of("# moved down\n" + SOURCE) == key_of(SOURCE)
    assert key_of(SOURCE.replace(part, "9" + part)) != key_of(SOURCE)


def test_so_does_an_edit_of_a_module_or_of_r_code(monkeypatch):
    def simulate(theta, rng):
        return models.normal(theta, rng)

    before = fingerprint(simulate)
    monkeypatch.setattr(models, "N", 7)
    assert fingerprint(simulate) != before
    keys = [
        fingerprint(pg.r.function(f"function(t) rnorm(n) {sign} t", variables={"n": n}))
        for sign, n in [("+", 1), ("+", 1), ("+", 2), ("*", 1)]
    ]
    assert keys[0] == keys[1]
    assert len(set(keys)) == 3


def test_a_script_writes_no_cache(tmp_path):
    with pytest.raises(pg.GmmError, match="keeps no cache"):
        pg.r.source(f"smm(function(t) t + rnorm(9), mean, 1:9, 0, cache = '{tmp_path.as_posix()}')")
    assert not any(tmp_path.iterdir())


def test_what_cannot_be_hashed_is_refused(tmp_path):
    locked = functools.partial(lambda lock, t, rng: normal(t, rng), threading.Lock())
    with pytest.raises(pg.GmmError, match="could not be noticed"):
        normal_fit(locked, cache=tmp_path)


@pytest.mark.live
def test_the_key_is_the_same_in_another_process():
    code = f"from pygmm._families.distance.cache import *\n{SOURCE}\nprint(fingerprint(simulate))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == key_of(
        SOURCE
    )
