"""Data as people hold it gives the clean result, or an error that names the variable."""

import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from pygmm._errors import GmmError, GmmWarning, MissingDataWarning
from pygmm._formula import Scope, model_frame
from tests.formula.support import design, frame

PLAIN = {
    "y": [1.5, 2.5, 0.5, 4.0, 3.0],
    "k": [100, 120, 3, 4, 127],
    "s": ["a", "B", "c", "a", "B"],
    "b": [True, False, True, True, False],
}
FORMULA = "y ~ I(k * k) + s + b"
NAMES = ("(Intercept)", "I(k * k)", "sB", "sc", "bTRUE")
MATRIX = np.array([[1] * 5, np.square(PLAIN["k"]), [0, 1, 0, 0, 1], [0, 0, 1, 0, 0], PLAIN["b"]]).T
LEVELS = ["a", "unused", "B", "c"]


def read_only(values):
    array = np.array(values)
    array.flags.writeable = False
    return array


def arrow_dictionary(data):
    s = pa.array(pd.Categorical(data["s"], LEVELS))
    return pa.table(data | {"s": s}).to_pandas(types_mapper=pd.ArrowDtype)


WITH_MISSING = {
    "lists": dict,
    "tuples": lambda data: {name: tuple(values) for name, values in data.items()},
    "pandas": pd.DataFrame,
    "objects": lambda data: pd.DataFrame(data, dtype=object),
    "nullable": lambda data: pd.DataFrame(data).convert_dtypes(),
    "arrow-backed": lambda data: pa.table(data).to_pandas(types_mapper=pd.ArrowDtype),
    "arrow dictionary": arrow_dictionary,
    "categorical": lambda data: pd.DataFrame(data | {"s": pd.Categorical(data["s"], LEVELS)}),
    "series": lambda data: {name: pd.Series(values) for name, values in data.items()},
    "polars": pl.DataFrame,
    "polars enum": lambda data: pl.DataFrame(data, schema_overrides={"s": pl.Enum(LEVELS)}),
    "polars categorical": lambda data: pl.DataFrame(data, schema_overrides={"s": pl.Categorical}),
    "arrow": pa.table,
    "decimal": lambda data: data | {"y": [y and Decimal(y) for y in data["y"]]},
    "masked": lambda data: {
        name: np.ma.array([v if v is not None else values[0] for v in values], mask=pd.isna(values))
        for name, values in data.items()
    },
}
COMPLETE_ONLY = {
    "narrow": lambda data: pd.DataFrame(data).astype({"y": "float32", "k": "int8"}),
    "columns": lambda data: {name: np.array(values)[:, None] for name, values in data.items()},
    "read-only": lambda data: {name: read_only(values) for name, values in data.items()},
    "structured": lambda data: pd.DataFrame(data).to_records(index=False),
    "big-endian": lambda data: data | {"y": np.array(data["y"], ">f8")},
}


@pytest.mark.parametrize("kind", WITH_MISSING | COMPLETE_ONLY)
def test_containers(kind):
    result = frame(FORMULA, (WITH_MISSING | COMPLETE_ONLY)[kind](PLAIN))
    assert result.designs["g"].names == NAMES
    np.testing.assert_array_equal(result.designs["g"].values, MATRIX)
    np.testing.assert_array_equal(result.responses["g"].values[:, 0], PLAIN["y"])
    assert result.kept is None
    assert list(result.index) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("kind", WITH_MISSING)
def test_missing_values_in_containers(kind):
    gaps = {name: [None if name == gap else v[0] for gap in PLAIN] for name, v in PLAIN.items()}
    data = WITH_MISSING[kind]({name: PLAIN[name] + gaps[name] for name in PLAIN})
    with pytest.warns(MissingDataWarning, match="4 rows of 9"):
        np.testing.assert_array_equal(design(FORMULA, data).values, MATRIX)


def test_one_mask_for_formulas_matrices_and_groups():
    numbers = np.arange(7.0)
    data = pd.DataFrame(dict.fromkeys("yxz", numbers), index=list("abcdefg"))
    data["firm"] = ["u", "w", "w", "w", None, "w", "v"]
    data.loc["a", "y"] = data.loc["b", "z"] = np.nan
    matrix = np.column_stack([numbers, np.where(numbers == 2, np.nan, numbers)])
    with pytest.warns(MissingDataWarning, match=r"4 rows of 7.*'y' \(1\), 'z' \(1\).*firm") as seen:
        result = model_frame(
            Scope(data), {"g": "y ~ x + offset(x)", "h": "~ z"}, {"x": matrix}, {"cluster": "firm"}
        )
    assert [warning.filename for warning in seen] == [__file__]
    assert (result.n, list(result.index)) == (3, ["d", "f", "g"])
    assert list(np.flatnonzero(result.kept)) == [3, 5, 6]
    for columns in (result.responses["g"], *result.designs.values(), result.matrices["x"]):
        assert list(columns.values[:, -1]) == [3, 5, 6]
    assert list(result.offsets["g"]) == [3, 5, 6]
    firms = result.groups["cluster"]
    assert (firms.name, list(firms.levels), list(firms.codes)) == ("firm", ["v", "w"], [1, 1, 0])


A = np.array([[1.0, 4], [2, 5], [3, 7]])


@pytest.mark.parametrize(
    ("source", "names"),
    [
        (A, ("", "")),
        (np.asfortranarray(A), ("", "")),
        (A.astype(int).tolist(), ("", "")),
        (A[:, 0], ("",)),
        (pd.DataFrame(A), ("", "")),
        (pd.DataFrame(A, columns=["u", "u"]), ("u", "u")),
        (pd.Series(A[:, 0], name="u"), ("u",)),
        ([pd.Series(A[:, 0], name="u"), pd.Series(A[:, 1], name="v")], ("u", "v")),
        ({"u": A[:, 0], "v": A[:, 1]}, ("u", "v")),
        ({"u": A}, ("u1", "u2")),
        (pl.DataFrame(A, ["u", "v"], orient="row"), ("u", "v")),
        (pl.Series("u", A[:, 0]), ("u",)),
    ],
)
def test_matrices_are_fresh_column_major_copies(source, names):
    columns = model_frame(Scope(), {}, {"x": source}).matrices["x"]
    assert columns.names == names
    np.testing.assert_array_equal(columns.values, A[:, : len(names)])
    assert columns.values.flags.f_contiguous
    assert columns.values.flags.owndata


@pytest.mark.parametrize(
    ("labels", "levels"),
    [
        ([30, 4, 30], [4, 30]),
        (np.array([[30], [4], [30]]), [4, 30]),
        (pl.Series(["b", "a", "b"]), ["a", "b"]),
        (pd.Categorical(["a", "b", "a"], ["b", "c", "a"]), ["b", "a"]),
        (pd.to_datetime(["2021", "2020", "2021"]), list(pd.to_datetime(["2020", "2021"]))),
        ("unit", [4, 30]),
    ],
)
def test_groups(labels, levels):
    data = pd.DataFrame({"y": A[:, 0], "unit": [30, 4, 30], "t": 1}).set_index(["unit", "t"])
    groups = model_frame(Scope(data), {"g": "y ~ 1"}, groups={"by": labels}).groups["by"]
    assert (list(groups.codes), list(groups.levels)) == ([1, 0, 1], levels)
    assert groups.codes.dtype == np.intp


def test_functions_and_code_cannot_change_the_data():
    def spoil(values):
        values[0] = 99
        return values

    x = np.array([1.0, 2, 3])
    data = pd.DataFrame({"z": x})
    result = design("~ spoil(x) + {spoil(x)} + {spoil(z)} + x + z - 1", data, x=x, spoil=spoil)
    assert list(result.values[0]) == [99, 99, 99, 1, 1]
    assert list(x) == list(data["z"]) == [1, 2, 3]


def test_a_lone_intercept_has_the_rows_of_the_data():
    assert list(frame("~ 1", pd.DataFrame(index=["a", "b"])).index) == ["a", "b"]
    assert design("~ 1", {"x": [1, 2, 3]}).values.shape == (3, 1)


def test_float32_values_are_found_and_named_as_typed():
    x = np.array([0.1, 0.2, 0.1], dtype=np.float32)
    result = design("~ factor(x) + I(x == 0.1) + I(x %in% 0.2)", x=x)
    assert result.names[1] == "factor(x)0.2"
    np.testing.assert_array_equal(result.values[:, 1:], [[0, 1, 0], [1, 0, 1], [0, 1, 0]])


def test_dates_make_dummies_and_comparisons_only_when_asked():
    data = pd.DataFrame({"day": pd.to_datetime(["2021-03-01", "2020-12-31", "2021-03-01"])})
    result = design("~ factor(day) + I(day > '2021-01-01')", data)
    assert result.names[1] == "factor(day)2021-03-01"
    np.testing.assert_array_equal(result.values[:, 1:], [[1, 1], [0, 0], [1, 1]])
    with pytest.raises(GmmError, match="'day' holds dates"):
        design("~ day", data)
    local = data.assign(day=data["day"].dt.tz_localize("Asia/Tokyo"))
    assert list(design("~ I(day >= '2021-3-1')", local).values[:, 1]) == [1, 0, 1]
    for other in ("'01/02/2021'", "2021"):
        with pytest.raises(GmmError, match="written as '2020-12-31'"):
            design(f"~ I(day > {other})", data)


@pytest.mark.parametrize(
    "values",
    [["1,5", "2,5", "3"], [" 2.3", "1.0", "4"], ["1.5", ".", "2"], ["$1,200", "$900", "n/a"]],
)
def test_numbers_held_as_text_are_refused(values):
    with pytest.raises(GmmError, match="'x' is text that looks like numbers"):
        design("~ x", x=values)
    assert len(design("~ factor(x)", x=values).names) == 3


def test_a_few_codes_held_as_text_warn_and_many_are_refused():
    with pytest.warns(GmmWarning, match="factor with 2 levels"):
        assert design("~ x", x=["1", "2", "1"]).names == ("(Intercept)", "x2")
    with pytest.raises(GmmError, match="factor with 300 levels"):
        design("~ x", x=[str(number) for number in range(300)])


def test_as_numeric_reads_text_and_says_what_it_cannot():
    with pytest.warns(MissingDataWarning), pytest.warns(GmmWarning, match="cannot read '1,5'"):
        assert list(design("~ as.numeric(x)", x=[" 2.3", "1,5", "-1e2"]).values[:, 1]) == [
            2.3,
            -100,
        ]


def test_infinity_does_no_harm_where_it_is_not_used():
    with pytest.warns(MissingDataWarning):
        assert frame("y ~ x - z", y=[np.nan, 1, 2], x=[np.inf, 1, 2], z=[1, np.inf, 1]).n == 2
    assert frame("~ x", x=[1e308, 1e308]).n == 2


@pytest.mark.parametrize(
    ("formula", "x", "message"),
    [
        ("y ~ log(x)", [1, 0, 0], r"'log\(x\)' is infinite in 2 rows, first in row 2"),
        ("y ~ x:I(x)", [1, 1e200, 1], r"'x:I\(x\)' is infinite in 1 row"),
        ("y ~ x", [1, 2], "'y' has 3 rows, 'x' has 2 rows"),
        ("y ~ x", pd.Series([1, 2, 3], [2, 1, 0]), "indexes of 'y' and 'x' disagree"),
        ("y ~ log(x$a)", pd.DataFrame({"a": [1, 2, 3]}, [1, 2, 3]), "indexes of 'y' and 'x'"),
        ("diff(y) ~ diff(x)", pd.Series([1, 2, 3], [2, 1, 0]), "indexes of 'y' and 'x'"),
        ("y ~ {x * 2}", pd.Series([1, 2, 3], [2, 1, 0]), "indexes of 'y' and 'x'"),
        ("y ~ x", [np.nan] * 3, r"No rows are left.*'x' \(3\)"),
        ("~ x", [], "no rows"),
        ("y ~ x", [1.5, ".", 2], "'x' is neither all numbers.*'.'"),
        ("y ~ x", [1j, 2, 3], "'x' must hold real numbers"),
        ("y ~ x", np.ones((3, 2, 2)), "'x' has 3 dimensions"),
        ("y ~ x", [[1, 2], [3], [4]], "'x' is not a vector or a matrix"),
        ("y ~ x", {1, 2, 3}, "'x' is a set"),
        ("y ~ x", None, "'x' is NULL or None"),
        ("y ~ x", pd.DataFrame({"a": list("uvw")}), "column 'a' of 'x' is text"),
        ("y ~ x$a", pd.DataFrame(A, columns=["a", "a"]), "more than one column named 'a'"),
        ("y ~ .", 1, "columns of data, but there is none"),
    ],
)
def test_bad_variables_are_named(formula, x, message):
    with pytest.raises(GmmError, match=message):
        frame(formula, y=pd.Series([1.0, 2, 4]), x=x)


def test_bad_data_matrices_and_groups_are_named():
    scope = Scope(pd.DataFrame({"y": A[:, 0]}, pd.Index([5, 6, 7], name="year")))
    for inputs, message in [
        ({"matrices": {"x": A[:2]}}, "'argument x' has 2 rows"),
        ({"matrices": {"x": A * np.inf}}, "'argument x' is infinite in 3 rows"),
        ({"matrices": {"x": pd.DataFrame(A)}}, "indexes of 'data' and 'argument x'"),
        ({"matrices": {"x": list("abc")}}, "x must be a matrix of numbers"),
        ({"groups": {"cluster": A}}, "'cluster' must be one label for each row"),
        ({"groups": {"cluster": pd.Series([1, 2, 3])}}, "indexes of 'data' and 'cluster'"),
        ({"groups": {"cluster": "firm"}}, "'firm' is not a column"),
    ]:
        with pytest.raises(GmmError, match=message):
            model_frame(scope, {"g": "y ~ 1"}, **inputs)
    with pytest.raises(GmmError, match="reset_index"):
        model_frame(scope, {"g": "y ~ year"})
    with pytest.raises(GmmError, match="data must have named columns"):
        Scope(A)


@pytest.mark.filterwarnings("ignore::pygmm._errors.MissingDataWarning")
@pytest.mark.parametrize("gap", [0.0, np.nan])
def test_long_columns_of_a_row_major_table(gap):
    m = np.random.default_rng(0).normal(size=(20_000, 3))
    m[[5, 19_999], 0] = m[4000:9000, 1] = gap
    x, z, w = m[~np.isnan(m).any(axis=1)].T
    expected = np.column_stack([np.ones(len(x)), x, w > 0, x * z, x * (w > 0)])
    data = pd.DataFrame(m, columns=["x", "z", "w"], copy=False)
    np.testing.assert_array_equal(design("~ x + x:z + x * I(w > 0)", data).values, expected)
    for value, term in [(np.inf, "z"), (1e200, "x:z")]:
        m[15_000, :2] = 1e200, value
        with pytest.raises(GmmError, match=f"'{term}' is infinite in 1 row, first in row 15001"):
            design("~ x:z", dict(zip("xzw", m.T, strict=True)))


@pytest.mark.filterwarnings("ignore::pygmm._errors.MissingDataWarning")
@pytest.mark.parametrize("gap", [0.0, np.nan])
def test_large_data_are_copied_once(gap):
    m = np.random.default_rng(0).normal(size=(100_000, 10))
    m[70_000, 3] = gap
    data = pd.DataFrame(m, columns=list("abcdefghij"))
    tracemalloc.start()
    result = model_frame(Scope(data), {"g": "~ . - 1"}, {"x": m})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.3 * m.nbytes
    for columns in (result.designs["g"], result.matrices["x"]):
        np.testing.assert_array_equal(columns.values, m[~np.isnan(m[:, 3])])
