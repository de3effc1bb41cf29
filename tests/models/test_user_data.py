"""A Python function means what it does when called by hand, whatever its data are."""

import collections
import dataclasses
import functools
import pickle
import threading
import types

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy

import pygmm as pg

N = 60
V = np.random.default_rng(0).normal(3, 2, N)
D = pd.DataFrame({"y": V, "z": np.cos(np.arange(N)), "year": 1980 + np.arange(N) % 5})
D["age"], D["k"] = np.int8(20 + np.arange(N)), np.arange(N)
D["rate"] = np.float32(np.resize([0.1, 0.2, 0.3, 0.4], N))  # as read_stata gives
LONG = np.resize(V, 200 * N)  # enough to be passed as a view
SEARCH = 1e-6  # how near an optimiser comes


def mean_of(values, x):
    def g(t, x):
        return np.asarray(values(x), float) - t[0]

    return pg.gmm(g, x, [1.0], vcov="MDS", optfct="gauss-newton").params.iloc[0]


def label(column):
    return column.astype(str)


BY_HAND = {
    "text": lambda x: x.y + 5 * (x.year.astype(str) == "1982"),
    "text in a helper": lambda x: x.y + 5 * (label(x.year) == "1982"),
    "f-string": lambda x: x.y + [f"{year}".endswith("2") for year in x.year],
    "floats": lambda x: x.select_dtypes("float").sum(axis=1),
    "dummies": lambda x: x.y + pd.get_dummies(x.year, prefix="in")["in_1982"],
    "percent": lambda x: x.y + ["%s" % year == "1982" for year in x.year],  # noqa: UP031
    "positions": lambda x: V[x.k] * (x.k & 1),
    "threshold": lambda x: x.rate <= 0.2,
    "equality": lambda x: x.y + (x.rate == 0.3),
    "threshold in an array": lambda x: x.y + (x.rate.to_numpy() > 0.1),
    "small beside the rest": lambda x: 1000 * x.y + (x.rate <= 0.2),
    "stored threshold": lambda x: x.y + (x.rate <= np.float32(0.2)),
    "query": lambda x: x.y + x.eval("rate <= 0.2"),
}


@pytest.mark.parametrize("values", BY_HAND.values(), ids=BY_HAND)
def test_types_are_not_changed_on_a_guess(values):
    assert mean_of(values, D) == pytest.approx(np.mean(values(D)), SEARCH)


@pytest.mark.parametrize("table", [pl.from_pandas(D), D.to_records(), D.convert_dtypes()])
def test_a_threshold_in_any_table(table):
    assert mean_of(lambda x: x["rate"] <= 0.2, table) == pytest.approx(0.5, SEARCH)


@pytest.mark.parametrize(
    ("values", "column"),
    [
        (lambda x: x.select_dtypes("integer").sum(axis=1), "year"),
        (lambda x: np.exp(x.y / 9) + (x.rate + 0.1 == np.float32(0.1) + np.float32(0.3)), "rate"),
    ],
)
def test_a_difference_of_unknown_cause_warns_and_changes_nothing(values, column):
    with pytest.warns(pg.GmmWarning, match=rf"x\['{column}'\].*astype\(float\)"):
        assert mean_of(values, D) == pytest.approx(values(D).mean(), SEARCH)


def halved(x):
    result = np.zeros(N, dtype=x.year.dtype)
    result[:] = x.year / 2
    return result


ARITHMETIC = {
    "narrow": lambda x: x.age**2,
    "long": lambda x: np.log(x.year**7),
    "cut": halved,
    "first result": lambda x: np.vectorize(lambda v: v if v < 9 else v / 2)(x.k),
    "beside text": lambda x: x.age**11 / 1e19 + (x["year"].astype(str) == "1982"),
    "beside positions": lambda x: x.age**11 / 1e19 + V[x.k],
}


@pytest.mark.parametrize("name", ARITHMETIC)
def test_integers_neither_wrap_nor_cut(name):
    exact = D.astype({"age": float} if "beside" in name else float)
    assert mean_of(ARITHMETIC[name], D) == pytest.approx(ARITHMETIC[name](exact).mean(), SEARCH)


def squares(term):
    return lambda t, x: (x.y.to_numpy() - t[0] - t[1] * np.asarray(term(x))) ** 2


def moments(term):
    return lambda t, x: np.c_[np.ones(N), x.z] * (x.y - t[0] - t[1] * term(x)).to_numpy()[:, None]


ENTRIES = {
    "gmm": lambda f, x: pg.gmm(moments(f), x, [0, 0], vcov="MDS", optfct="gauss-newton").params,
    "m_estimate": lambda f, x: pg.m_estimate(squares(f), x, [0, 0]).params,
    "mle": lambda f, x: pg.mle(lambda t, x: -squares(f)(t, x), x, [0, 0]).params,
    "evalGmm": lambda f, x: pg.evalGmm(moments(f), x, [0, 0], [1, 1], vcov="MDS").bse,
    "nonlinear_iv": lambda f, x: (
        pg.nonlinear_iv(lambda t, x: x.y - t[0] - t[1] * f(x), "~ z", [0, 0], x).params
    ),
}


@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
def test_a_coefficient_that_starts_at_zero_hides_nothing(entry):
    def term(x):
        return (x.rate.to_numpy() <= 0.2) + x.age.to_numpy() ** 11 / 1e20

    known = D[["y", "z"]].assign(term=term(D.astype({"age": float})))
    assert entry(term, D).tolist() == pytest.approx(entry(lambda x: x.term, known).tolist(), SEARCH)


class Attributes(dict):
    __getattr__ = dict.__getitem__


class Own(dict):
    def __init__(self, v):
        super().__init__(v=v)
        self.__dict__ = self


class Fixed(dict):
    def __setitem__(self, key, value):
        raise TypeError


@dataclasses.dataclass(frozen=True)
class Frozen:
    v: np.ndarray


@dataclasses.dataclass(slots=True)
class Slots:
    v: np.ndarray


class Table(pd.DataFrame):
    def first_column(self):
        return self.y


def holding_itself():
    x = {"v": V}
    x["self"] = x
    return x


def with_note():
    table = D.copy()
    object.__setattr__(table, "note", V)
    return table


FIRST = pg.lm("y ~ z", D)
ANYTHING = {
    "fit": ({"first": FIRST}, lambda x: pg.fitted(x["first"])),
    "summary": ([V, pg.summary(FIRST)], lambda x: x[0] + 0 * x[1].sigma),
    **{
        form: ({"v": V, "w": scipy.sparse.identity(N, format=form)}, lambda x: x["w"] @ x["v"])
        for form in ("csr", "dok", "lil")
    },
    "attributes": (Attributes(v=V), lambda x: x.v),
    "own attributes": (Own(V), lambda x: x.v),
    "fixed": (Fixed(v=V), lambda x: x["v"]),
    "result": (scipy.optimize.OptimizeResult(x=V), lambda x: x.x),
    "default": (collections.defaultdict(int, v=V), lambda x: x["v"] + x["none"]),
    "ordered": (collections.OrderedDict(v=V), lambda x: x["v"]),
    "counter": (collections.Counter(dict(enumerate(V))), lambda x: list(x.values())),
    "proxy": (types.MappingProxyType({"v": V}), lambda x: x["v"]),
    "frozen": (Frozen(V), lambda x: x.v),
    "slots": (Slots(V), lambda x: x.v),
    "lock": ((V, threading.Lock(), np, iter(V), Frozen), lambda x: x[0]),
    "itself": (holding_itself(), lambda x: x["self"]["v"]),
    "subclass": (Table(D), lambda x: x.first_column()),
    "note": (with_note(), lambda x: x.note),
    "broadcast": (np.broadcast_to(V, (10**9, N)).T, lambda x: x[:, 0]),
}


@pytest.mark.parametrize(("x", "values"), ANYTHING.values(), ids=ANYTHING)
def test_anything_may_be_in_x_or_in_braces(x, values):
    assert mean_of(values, x) == pytest.approx(V.mean(), SEARCH)
    assert pg.lm("y ~ 0 + {np.asarray(values(x))}", D).params.iloc[0] == pytest.approx(1)


def test_predictions_from_an_earlier_fit_or_a_sparse_matrix_in_braces():
    w = scipy.sparse.eye(N, k=1, format="csr")
    fit = pg.lm("y ~ {z * FIRST.params['z']} + {w @ z}", D)
    assert pg.predict(fit, {"z": D.z, "w": w}).tolist() == pytest.approx(fit.fitted_values.tolist())


@pytest.mark.parametrize("term", ["rate <= 0.2", "rate * 1 <= 0.2", "(rate - 0).le(0.2) * 1"])
def test_a_threshold_in_braces(term):
    fit = pg.lm(f"y ~ {{{term}}}", D)
    assert fit.params.iloc[0] == pytest.approx(V[D.k % 4 > 1].mean())


def test_braces_that_ask_for_a_type():
    fit = pg.lm("k ~ 0 + {D.select_dtypes('int8').sum(axis=1) - 20}", D)
    assert fit.params.iloc[0] == pytest.approx(1)


def test_a_function_in_x_sees_what_is_set_there():
    x = {"v": V, "mu": 0.0}
    x["error"] = lambda: x["v"] - x["mu"]

    def g(t, x):
        x["mu"] = t[0]
        return x["error"]()

    assert pg.gmm(g, x, [1.0], optfct="nlminb").params.iloc[0] == pytest.approx(V.mean(), SEARCH)


@dataclasses.dataclass(eq=False)
class Simulated:
    v: np.ndarray
    k: np.ndarray
    draw: object

    @functools.cached_property
    def draws(self):
        return self.draw()


def by_key(x, draw):
    if "draws" not in x:
        x["draws"] = draw()
    return x["draws"]


def by_none(x, draw):
    if x["draws"] is None:
        x["draws"] = draw()
    return x["draws"]


def by_attrs(x, draw):
    return by_key(x.attrs, draw)


def by_list(x, draw):
    x["kept"] += [] if x["kept"] else [draw()]
    return x["kept"][0]


ONCE = {
    "key": (lambda _: {"v": V, "k": D.k}, by_key),
    "nested": (lambda _: (V, {}), lambda x, draw: by_key(x[1], draw)),
    "none": (lambda _: {"v": V, "k": D.k, "draws": None}, by_none),
    "list": (lambda _: {"v": V, "kept": []}, by_list),
    "column": (lambda _: D.copy(), by_key),
    "attrs": (lambda _: D.copy(), by_attrs),
    "cached": (lambda draw: Simulated(V, D.k, draw), lambda x, _: x.draws),
}


@pytest.mark.parametrize(("make", "draws"), ONCE.values(), ids=ONCE)
def test_what_a_function_adds_lasts(make, draws):
    made = []

    def draw():
        made.append(V + len(made))
        return made[-1]

    x = make(draw)
    before = repr(x)
    assert mean_of(lambda x: draws(x, draw), x) == pytest.approx(V.mean(), SEARCH)
    assert len(made) == 1 and repr(x) == before


def test_additions_reach_gradv_a_pickle_and_the_bootstrap():
    rng = np.random.default_rng(1)

    def g(t, x):
        x["square"] = t[0] ** 2
        return x["v"] + by_key(x, lambda: rng.normal(size=N)) - t[0] ** 3

    fit = pg.gmm(g, {"v": V}, [1.0], lambda t, x: [-3 * x["square"]], vcov="MDS", optfct="nlminb")
    values = V + np.random.default_rng(1).normal(size=N)
    plain = pg.gmm(lambda t, v: v - t[0] ** 3, values, [1.0], vcov="MDS", optfct="nlminb")
    assert fit.bse.iloc[0] == pytest.approx(plain.bse.iloc[0], SEARCH)
    ours, theirs = (pg.bootstrap(f, 5, seed=1) for f in (pickle.loads(pickle.dumps(fit)), plain))
    assert ours.se.iloc[0] == pytest.approx(theirs.se.iloc[0], 100 * SEARCH)


def test_an_addition_that_would_change_the_next_call_does_not_last():
    def total(x):
        x["total"] = x.sum(axis=1)
        return x.total

    assert mean_of(total, D[["y", "z"]]) == pytest.approx(V.mean() + D.z.mean(), SEARCH)


def solved(v):
    return scipy.linalg.solve_banded((0, 1), [[0], [2]] + 0 * v, v, overwrite_b=True) * 2


def added(v):
    np.add.at(v, np.arange(len(v)), 1.0)
    return v - 1


@pytest.mark.parametrize("write", [solved, added])
@pytest.mark.parametrize("values", [V, LONG], ids=["short", "long"])
@pytest.mark.parametrize("holder", [np.array, pd.Series, lambda v: pd.DataFrame({"v": v})])
def test_what_compiled_code_overwrites_goes_no_further(write, values, holder):
    x = holder(values.copy())
    found = mean_of(lambda x: write(np.asarray(x).reshape(-1)), x)
    assert found == pytest.approx(V.mean(), SEARCH)
    assert np.array_equal(np.ravel(x), values)


def test_a_sparse_matrix_is_not_overwritten():
    def doubled(w):
        w.data *= 2
        return w @ V / 2

    w = scipy.sparse.identity(N, format="csr")
    assert mean_of(doubled, w) == pytest.approx(V.mean(), SEARCH) and w.sum() == N


def test_a_fit_does_not_follow_later_changes_to_the_data():
    v = V.copy()
    fit = pg.gmm(lambda t, v: v - t[0], v, [1.0], vcov="MDS", optfct="nlminb")
    before = pg.bootstrap(fit, 5, seed=1).se
    v *= 2
    assert pg.bootstrap(fit, 5, seed=1).se.equals(before)


def test_a_function_that_hides_its_failures_can_write_to_long_data():
    def clipped(v):
        try:
            v[v < 3] = 3
        except ValueError:
            return 0 * v
        return v

    assert mean_of(clipped, LONG) == pytest.approx(V.clip(3).mean(), SEARCH)


def test_one_value_for_each_of_a_few_groups():
    groups = D.k // 6
    fit = pg.mle(lambda t, v: -np.bincount(groups, (v - t[0]) ** 2), V, [1.0])
    assert fit.params.iloc[0] == pytest.approx(V.mean(), SEARCH)
    with pytest.warns(pg.GmmWarning, match="only 10 values"):
        assert mean_of(lambda v: np.bincount(groups, v), V) == pytest.approx(6 * V.mean(), SEARCH)
