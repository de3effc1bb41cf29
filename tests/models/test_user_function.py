"""A user's function is called as in R: theta has names, x is its own, and integers do not wrap."""

import dataclasses
import pickle
from collections import UserDict, namedtuple
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pygmm as pg
from pygmm._models.user_function import UserFunction
from pygmm.r import cbind

V = np.random.default_rng(0).normal(3, 2, 60)
START = {"mu": 3, "sig": 2}
Pair = namedtuple("Pair", "v w")
Record = dataclasses.make_dataclass("Record", ["v"])


def called(function, data, names=("a", "b")):
    return UserFunction("g", function, data, names)


def moments(mu, sig, v):
    return cbind(v - mu, (v - mu) ** 2 - sig**2, (v - mu) ** 3)


def slopes(mu, sig, v):
    return np.array([[-1, 0], [-2 * np.mean(v - mu), -2 * sig], [-3 * np.mean((v - mu) ** 2), 0]])


def loglik(mu, sig, v):
    return -np.log(sig**2) / 2 - ((v - mu) / sig) ** 2 / 2


FAMILIES = {
    "gmm": lambda f: pg.gmm(f(moments), V, START, gradv=f(slopes), vcov="MDS"),
    "gel": lambda f: pg.gel(f(moments), V, START, type="ET", optfct="nlminb"),
    "mle": lambda f: pg.mle(f(loglik), V, START),
    "nonlinear_iv": lambda f: pg.nonlinear_iv(
        f(lambda mu, sig, d: d["v"] - mu - sig * d["z"]), "~ z", START, {"v": V, "z": V**2}
    ),
}


@pytest.mark.parametrize("fit", FAMILIES.values(), ids=FAMILIES)
def test_names_give_what_positions_give(fit):
    by_name = fit(lambda f: lambda t, x: f(t["mu"], t["sig"], x))
    by_position = fit(lambda f: lambda t, x: f(t[0], t[1], x))
    assert by_name.params.tolist() == pytest.approx(by_position.params.tolist())
    assert pickle.loads(pickle.dumps(by_name)).bse.equals(by_name.bse)


def test_names_follow_subscripts_and_arithmetic():
    def g(t, x):
        t["a"] += 1
        own = t.copy()
        own[1:][0] = 5
        return [t["a"], np.exp(2 * t)["b"], t[::-1]["a"], *t[["b", "a"]], own["b"], t @ t, t.sum()]

    theta = np.array([1.0, 0.0])
    assert called(g, None)(theta).tolist() == [2, 1, 2, 0, 2, 5, 4, 2]
    assert theta.tolist() == [1, 0]


def test_a_name_or_a_write_that_only_a_later_call_needs():
    def g(t, x):
        if t[0] > 0:
            x *= t["b"]
        return x

    function = called(g, np.ones(2))
    results = [function(np.array([a, 3.0])).tolist() for a in (0, 1, 1, 0)]
    assert results == [[1, 1], [3, 3], [3, 3], [1, 1]]


def test_a_function_may_ask_for_the_names():
    def g(t, x):
        return len(getattr(t, "names", ()))

    g.wants_names = True
    assert called(g, None)(np.zeros(2)) == 2
    assert called(g, None, ("Theta[1]", "Theta[2]"))(np.zeros(2)) == 0


def test_mistakes_are_explained():
    with pytest.raises(pg.GmmError, match="no parameter 'sigma'.*Did you mean 'sig'"):
        pg.gmm(lambda t, v: moments(t["mu"], t["sigma"], v), V, START)
    with pytest.raises(IndexError, match="names only if the starting values do"):
        pg.gmm(lambda t, v: moments(t["mu"], t["sig"], v), V, [3, 2])
    with pytest.raises(pg.GmmError, match=r"two arguments.*takes \(mu, sig, v\)"):
        pg.gmm(moments, V, START)
    with pytest.raises(pg.GmmError, match="t0 gives 1 parameter, but loglik runs only with 2"):
        pg.mle(lambda t, v: loglik(t[0], t[1], v), V, [3])


def test_a_reader_of_large_data_costs_one_copy_and_no_call():
    seen, data = [], {"v": np.ones(10_000)}
    function = called(lambda t, x: seen.append((t, x["v"])) or t, data)
    for _ in range(3):
        function(np.zeros(2))
    assert [type(theta) for theta, _ in seen] == [np.ndarray] * 3
    assert seen[0][1] is seen[2][1] and not np.shares_memory(seen[0][1], data["v"])


def frame(dtype=float):
    return pd.DataFrame({"v": [1, 2], "w": [3, 4]}, dtype=dtype)


WRITERS = [
    (lambda: np.array([1.0, 2]), "x += 1; v = x"),
    (lambda: np.array([[1.0, 3], [2, 4]]), "v = x[:, 0]; v[v < 9] += 1"),
    (lambda: np.ma.array([1.0, 2]), "x += 1; v = x.data.copy(); x[0] = np.ma.masked"),
    (lambda: frame().to_records(index=False), "x.v += 1; v = x.v"),
    (frame, "x['v'] = x['v'] + 1; v = x.v"),
    (frame, "x['v'] += 1; v = x.v"),
    (frame, "x.loc[x.v < 9, 'v'] += 1; v = x.v"),
    (frame, "x.iloc[:, 0] += 1; v = x.v"),
    (frame, "x += 1; v = x.v"),
    (frame, "v = x.v; v += 1"),
    (frame, "v = x.pop('v') + 1"),
    (frame, "x.insert(0, 'u', x.v + 1); v = x.u"),
    (frame, "x.columns = ['u', 'v'] if 'w' in x else ['v', 'u']; v = x.u + 1"),
    (frame, "x.replace({1.0: 2.0, 2.0: 3.0}, inplace=True); v = x.v"),
    (lambda: frame("Float64"), "x.at[0, 'v'] += 1; x.at[1, 'v'] += 1; v = x.v"),
    (lambda: frame("double[pyarrow]"), "x.at[0, 'v'] += 1; x.at[1, 'v'] += 1; v = x.v"),
    (lambda: frame().v, "x[x < 9] += 1; v = x"),
    (lambda: pl.from_pandas(frame()), "x[0, 'v'] += 1; x[1, 'v'] += 1; v = x['v']"),
    (lambda: {"v": np.array([1.0, 2])}, "x['v'] = x['v'] + 1; v = x['v']"),
    (lambda: {"v": np.array([1.0, 2])}, "x['v'] += 1; v = x['v']"),
    (lambda: {"d": [frame()]}, "x['d'][0]['v'] += 1; v = x['d'][0].v"),
    (lambda: [1.0], "x.append(2); v = np.array(x) + 1"),
    (lambda: [[1.0], [2.0]], "x[0][0] += 1; x[1][0] += 1; v = np.ravel(x)"),
    (lambda: Pair(np.array([1.0, 2]), "a"), "v = x.v; v += 1"),
    (lambda: UserDict(v=np.array([1.0, 2])), "x['v'] += 1; v = x.pop('v')"),
    (lambda: SimpleNamespace(v=np.array([1.0, 2])), "v = x.v = x.v + 1"),
    (lambda: Record(np.array([1.0, 2])), "x.v += 1; v = x.v"),
]


@pytest.mark.parametrize(("make", "code"), WRITERS, ids=[code for _, code in WRITERS])
@pytest.mark.parametrize("is_large", [False, True])
def test_each_call_has_its_own_data(make, code, is_large, monkeypatch):
    monkeypatch.setattr("pygmm._models.private_copy._FEW_NUMBERS", 0 if is_large else 100)

    def g(t, x):
        exec(code, names := {"x": x, "np": np})
        return names["v"]

    data = make()
    function = called(g, data)
    assert [function(np.zeros(2)).tolist() for _ in range(3)] == [[2, 3]] * 3
    assert repr(data) == repr(make())


def test_a_write_that_numpy_does_not_refuse():
    def g(t, x):
        np.add.at(x, [0, 0], 1)
        return x

    function = called(g, data := np.zeros(2))
    assert [function(np.zeros(2))[0] for _ in range(2)] == [2, 2] and not data.any()


def test_the_caller_can_still_write():
    array, table = np.ones(2), frame()
    called(lambda t, x: t, (array, table))(np.zeros(2))
    array[0] = table.iloc[0, 0] = 7
    assert array[0] == table.v[0] == 7


def test_a_fit_that_writes_is_rs(r):
    def g(t, x):
        x[x < 3] = 0.5
        x -= t[0]
        return cbind(x, x**2 - t[1])

    whole = np.round(V).astype("int8")
    expected = r(
        """g <- function(t, x) { x[x < 3] <- 0.5; x <- x - t[1]; cbind(x, x^2 - t[2]) }
        unname(coef(gmm(g, as.integer(v), c(1, 1), vcov = "iid")))""",
        v=whole.astype(float),
    )
    assert pg.gmm(g, whole, [1, 1], vcov="iid").params.tolist() == pytest.approx(list(expected))


HOLDERS = {
    "array": lambda v: v,
    "dict": lambda v: {"v": v},
    "record": lambda v: np.rec.fromarrays([v], names="v"),
    "frame": lambda v: pd.DataFrame({"v": v, "text": "a"}),
    "nullable": lambda v: pd.DataFrame({"v": pd.array(v)}),
    "pandas arrow": lambda v: pa.table({"v": v}).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda v: pl.DataFrame({"v": v}),
    "arrow": lambda v: pa.table({"v": v}),
}


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("dtype", ["int8", "uint8", "int32", "uint64", "int64", "float32"])
@pytest.mark.parametrize("power", [5, 11])
def test_integers_do_not_wrap(holder, dtype, power):
    def g(t, x):
        return (np.asarray(x if holder == "array" else x["v"]) - 101) ** power

    function = called(g, HOLDERS[holder](np.array([2, 120], dtype)))
    for _ in range(2):
        assert function(np.zeros(2)) == pytest.approx([(-99) ** power, 19**power], rel=1e-12)


def test_a_widened_frame_keeps_its_labels_and_other_columns():
    data = pd.DataFrame({"a": np.int8([1, 2]), "b": pd.Categorical(["u", "v"]), "c": [None, "w"]})
    data = data.set_axis([7, 7]).set_axis(["a", "b", "b"], axis=1)
    seen = []
    called(lambda t, x: seen.append(x) or t, data)(np.zeros(2))
    pd.testing.assert_frame_equal(seen[0], data.astype({"a": "int64"}))


def test_integers_still_serve_as_positions_and_as_their_own_type():
    def compiled(t, x):
        return np.frombuffer(memoryview(x).cast("B"), np.int8).reshape(2)

    codes, theta = np.array([1, 0], "int8"), np.array([5.0, 7])
    assert called(lambda t, x: t[x], codes)(theta).tolist() == [7, 5]
    assert called(compiled, codes)(theta).tolist() == [1, 0]


def test_a_late_write_that_numpy_does_not_refuse_is_reported():
    function = called(lambda t, x: np.add.at(x, [0], t[0]) or x[:1], data := np.zeros(10_000))
    assert [function(np.array([a, 0.0]))[0] for a in (0, 0, 1)] == [0, 0, 1]
    with pytest.warns(pg.GmmWarning, match="g wrote to x through compiled code"):
        function(np.ones(2))
    assert function(np.ones(2))[0] == 1 and not data.any()
