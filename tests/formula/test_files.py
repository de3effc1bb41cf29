"""Columns as Stata, Parquet, Arrow, polars and CSV files deliver them."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pygmm as pg
from pygmm._formula import Scope, model_frame
from pygmm._formula.panel import clock
from tests.formula.support import design

pytestmark = pytest.mark.filterwarnings("ignore::pygmm.MissingDataWarning")


def groups(labels):
    return model_frame(Scope(), {}, groups={"cluster": labels}).groups["cluster"]


def through_stata(frame):
    file = io.BytesIO()
    frame.to_stata(file, write_index=False)
    return pd.read_stata(io.BytesIO(file.getvalue()))


def through_parquet(table):
    file = io.BytesIO()
    pq.write_table(table, file)
    return io.BytesIO(file.getvalue())


LABELLED = pd.DataFrame({"f": pd.Categorical(list("abcabc")), "y": np.arange(6.0)})


@pytest.mark.parametrize("term", ["f", "factor(f)", "C(f)", "droplevels(f)", "f * y2", "q"])
def test_an_order_that_the_formula_did_not_ask_for_warns(term):
    data = through_stata(LABELLED).assign(q=lambda d: pd.qcut(d.y, 3), y2=1)
    with pytest.warns(pg.GmmWarning, match="ordered") as seen:
        assert ".L" in design(f"y ~ {term}", data).names[1]
    assert len(seen) == 1
    label = term.removesuffix(" * y2")
    assert f"C({label}, treatment)" in str(seen[0].message)
    dummies = design(f"y ~ C({label}, treatment)", data).values[:, 1:]
    assert np.isin(dummies, [0, 1]).all() and dummies.sum(axis=0).tolist() == [2, 2]


@pytest.mark.parametrize(
    "formula",
    [
        *["y ~ C(f, poly)", "y ~ ordered(f)", "y ~ factor(ordered(f))", "y ~ f - 1", "~ f"],
        *["y ~ factor(f, ordered = TRUE)", "y ~ cut(y, 2, ordered_result = TRUE)"],
        *["y ~ I(f > 'a')", "y ~ relevel(factor(f, ordered = FALSE), 'b')", "y ~ as.numeric(f)"],
    ],
)
def test_an_order_that_was_asked_for_or_changes_nothing_does_not(formula):
    assert np.linalg.matrix_rank(design(formula, through_stata(LABELLED)).values) >= 2


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, dict])
@pytest.mark.parametrize("dtype", ["int8", "uint8", "int16", "int32", "int64", "float32"])
def test_code_in_braces_computes_as_r_does(table, dtype):
    data = table({"k": np.array([3, 100, 127], dtype)})
    code = "{k**2} + {k**12} + {k * k * 10**17} + {k - 128} + {np.square(k)} + {k + k} + {k**-1}"
    expected = "I(k^2) + I(k^12) + I(k * k * 10^17) + I(k - 128) + I((k)^2) + I(k + k) + I(1/k)"
    assert_allclose(design(f"~ {code}", data).values, design(f"~ {expected}", data).values, 1e-14)


IDS = [2**60 + 1, None, 2**60, 2**60 + 2, 2**60]
LONG = {
    "list": IDS,
    "list with NaN": [np.nan if i is None else i for i in IDS],
    "object": pd.Series(IDS, dtype=object),
    "decimal": [i and Decimal(i) for i in IDS],
    "nullable": pd.array(IDS, "Int64"),
    "unsigned": pd.array([i and i + 2**63 for i in IDS], "UInt64"),
    "categorical": pd.array(IDS, "Int64").astype("category"),
    "masked": np.ma.masked_equal([i or 0 for i in IDS], 0),
    "pandas arrow": pd.read_parquet(
        through_parquet(pa.table({"i": IDS})), dtype_backend="pyarrow"
    ).i,
    "arrow": pq.read_table(through_parquet(pa.table({"i": IDS})))["i"],
    "dictionary": pa.array([2**60, *IDS]).dictionary_encode()[1:],
    "polars": pl.read_csv(pl.DataFrame({"i": IDS, "j": 0}).write_csv().encode())["i"],
    "128 bits": pl.Series(IDS, dtype=getattr(pl, "Int128", pl.Int64)),
    "floats that hold them": [i and float(i - 2**60 + 10**15) for i in IDS],
}


@pytest.mark.parametrize("labels", LONG.values(), ids=LONG)
def test_long_identifiers_stay_apart(labels):
    assert groups(labels).codes.tolist() == [1, 0, 2, 0]
    for term in ["factor(i)", "interaction(i, 1)", "factor(as.character(i))", "factor({i})"]:
        dummies = design(f"~ 0 + {term}", {"i": labels}).values
        assert sorted(map(tuple, dummies.T)) == [(0, 0, 1, 0), (0, 1, 0, 1), (1, 0, 0, 0)]


@pytest.mark.parametrize(
    "labels",
    [
        pd.read_csv(io.StringIO(f"i,j\n{2**60},0\n,0\n{2**61},0")).i,
        through_stata(pd.DataFrame({"i": np.float32([20200101, 20200102, 20200110])})).i,
    ],
)
def test_identifiers_that_the_file_has_merged_warn(labels):
    with pytest.warns(pg.GmmWarning, match="may have merged"):
        groups(labels)
    with pytest.warns(pg.GmmWarning, match="may have merged"):
        design("~ factor(i)", {"i": labels})


@pytest.mark.parametrize(
    "periods",
    [["2001Q3", "2001Q4", "2002Q1"], ["w2", "w9", "w10"], [1, 2, 3], list("abc")],
    ids=str,
)
def test_a_dictionary_s_periods_are_not_in_the_order_of_its_rows(periods):
    encoded = pa.array([periods[2], periods[0], periods[1]]).dictionary_encode()
    file = through_parquet(pa.table({"t": encoded}))
    forms = [encoded, pq.read_table(file)["t"], pd.Series(pd.arrays.ArrowExtensionArray(encoded))]
    for labels in forms + [pd.read_parquet(file).t] * (periods != list("abc")):
        assert groups(labels).levels.tolist() == periods


@pytest.mark.parametrize("other", ["", "north ", "North", "\uff4eorth"])
def test_blank_text_and_a_word_in_two_spellings_warn(other):
    data = {"g": ["north", "AA", "Aa", other]}
    with pytest.warns(pg.GmmWarning, match=r"(blank|separate levels).*factor\(g\)"):
        doubted = design("~ g", data)
    assert_array_equal(doubted.values, design("~ factor(g)", data).values)
    assert design("~ g", {"g": data["g"][:3]}).values.shape == (3, 3)


def test_stata_s_missing_text_is_no_cluster_in_silence():
    with pytest.warns(pg.GmmWarning, match="blank in 2 rows"):
        groups(through_stata(pd.DataFrame({"i": ["a", None, "b", None]})).i)


def test_long_whole_numbers_as_periods():
    periods = groups([2**60, 2**60 + 1, 2**60 + 3])
    assert clock(periods).places.tolist() == [0, 1, 3]


def test_an_order_that_someone_chose_is_kept():
    months = ["Jan", "Feb", "Mar"]
    ordered = pd.Categorical(months[::-1], months, ordered=True)
    for labels in (
        ordered,
        ordered.as_unordered(),
        pa.array(ordered),
        pl.Series(ordered.tolist(), dtype=pl.Enum(months)),
    ):
        assert_array_equal(groups(labels).codes, [2, 1, 0])
