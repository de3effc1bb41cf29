"""A design makes the same columns from new data."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

from pygmm._errors import GmmError, MissingDataWarning
from tests.formula.support import design, frame, sample

pytestmark = pytest.mark.filterwarnings("ignore:.*is an ordered categorical")


def test_as_r_s_predict(r):
    formula = "y ~ poly(x, 2) * city + scale(z) + o + factor(k) + flag + offset(log(a.b))"
    data, new = sample(), sample(4, seed=2).set_axis(list("abcd"))
    expected = r(
        "mf <- model.frame(as.formula(text), data); tt <- delete.response(terms(mf))\n"
        "mf <- model.frame(tt, new, xlev = .getXlevels(tt, mf))\n"
        "list(X = unname(model.matrix(tt, mf)), offset = model.offset(mf))",
        text=formula,
        data=data,
        new=new,
    )
    matrix, offset, index = design(formula, data).on(new.drop(columns="y"))
    np.testing.assert_allclose(matrix, expected["X"], atol=1e-13)
    np.testing.assert_allclose(offset, expected["offset"])
    assert list(index) == list("abcd")


@pytest.mark.parametrize(
    "variables",
    [
        "s * x + C(f, sum) + o + I(x > 0)",
        "I(scale(x)^2) + poly(log(a.b), degree) + I(z - mean(z)) + cut(x, 3)",
        "relevel(factor(s), 'c') + as.numeric(factor(k)) + factor(k, labels = c(4, 3, 2, 1))",
        "interaction(city, s) + as.numeric(f)",
        "poly(x, z, degree = 2) + poly(x, z) + polym(x, z, degree = 2, raw = TRUE)",
        "{s.map({'a': 1, 'B': 2, 'c': 4})} + {np.where(x > 0, 'up', 'down')} + I(k %in% 1:2)",
        "twice(x) + {np.exp(z) * degree} + np.cbrt(x)",
        "1",
    ],
)
def test_each_row_alone_gives_its_row_of_the_fit_after_pickling(variables):
    data = sample()
    fitted = frame(f"y ~ {variables}", data, degree=2, twice=lambda x: 2 * x, np=np)
    restored = pickle.loads(pickle.dumps(fitted)).designs["g"]
    for row in range(4):
        matrix, offset, _ = restored.on(data.iloc[[row]])
        np.testing.assert_allclose(matrix[0], fitted.designs["g"].values[row], atol=1e-14)
        assert offset is None


@pytest.mark.parametrize(
    "term",
    [
        *["{x - x.mean()}", "{k - k.min()}", "{x.rank()}", "{x.clip(upper=x.quantile(0.9))}"],
        *["{x.groupby(s).transform('mean')}", "{pd.qcut(x, 2, labels=['lo', 'hi']).astype(str)}"],
        *[
            "{s.astype('category').cat.codes}",
            "{x.diff().fillna(0)}",
            "centred(x)",
            "scale(centred(x))",
        ],
        *["I(x / length(x))", "I(x - x[1])", "cumsum(x)", "seq_along(x)", "rev(x)", "rank(x)"],
        *["I(k %in% k[1:2])", "I(d$x - d$x[1])", "offset(cumsum(x))", "I(x[-1] - x[1])"],
    ],
)
def test_a_term_that_depends_on_other_rows_keeps_the_fit_s_values_or_is_refused(term):
    def columns(data):
        return {**data, "d": {"x": data.x}}

    data = sample()
    fitted = design(f"~ {term}", columns(data), centred=lambda x: x - np.mean(x))
    fitted = pickle.loads(pickle.dumps(fitted))
    np.testing.assert_array_equal(fitted.on(columns(data))[0], fitted.values)
    try:
        np.testing.assert_array_equal(fitted.on(columns(data[4:10]))[0], fitted.values[4:10])
    except GmmError as error:
        assert "depends on other rows" in str(error) or "new level" in str(error)


@pytest.mark.parametrize(
    "term", ["{x - x.mean()}", "centred(x)", "{x / x.max()}", "{x.clip(upper=x.quantile(0.9))}"]
)
def test_a_statistic_of_all_the_rows_is_not_taken_afresh_on_as_many(term):
    fitted = design(f"~ {term}", sample(), centred=lambda x: x - np.mean(x))
    with pytest.raises(GmmError, match="depends on other rows"):
        fitted.on(sample().assign(x=sample().x + 1))


GROUPS = pd.DataFrame(
    {"x": np.cos(np.arange(24.0)), "g": np.arange(24) // 4, "h": [0, 0, 1, 1] * 6}
)
SHIFTED, LATER = GROUPS.assign(x=GROUPS.x + 1), GROUPS[8:20]
BY_GROUP = [
    *["{x.groupby(g).transform('mean')}", "{x.groupby([g, h]).transform('sum')}"],
    *["{x.groupby(g).cumsum()}", "{x.groupby(g).rank()}", "within(x, g)"],
]


@pytest.mark.parametrize(
    ("term", "new"),
    [
        *itertools.product(
            ["seq_along(x)", "I(x * seq_along(x) / length(x))", "{np.arange(len(x))}", "cumsum(x)"],
            [SHIFTED],
        ),
        *itertools.product(BY_GROUP, [LATER, SHIFTED, SHIFTED[8:20], SHIFTED[4:8].assign(g=9)]),
        *itertools.product(["{x - x.mean()}", "rank(x)"], [GROUPS[::-1]]),
        *itertools.product(["c(0, diff(x))", "{x.rolling(3, 1, True).mean()}"], [SHIFTED]),
        ("cumsum(x)", GROUPS[:5]),
        ("seq_along(x)", pd.concat([GROUPS, SHIFTED], ignore_index=True)),
    ],
)
def test_a_term_that_depends_on_other_rows_may_keep_its_meaning(term, new):
    def within(x, g):
        return x - pd.Series(x).groupby(g).transform("mean").to_numpy()

    found = design(f"~ {term}", GROUPS, within=within).on(new)[0]
    np.testing.assert_array_equal(found, design(f"~ {term}", new, within=within).values)


@pytest.mark.parametrize("term", BY_GROUP[:3])
def test_part_of_a_group_is_refused(term):
    with pytest.raises(GmmError, match="depends on other rows"):
        design(f"~ {term}", GROUPS).on(GROUPS[1:9])


def test_gaps_that_only_the_fit_had():
    fitted = design("~ 0 + {x.fillna(x.mean())}", GROUPS.assign(x=GROUPS.x.where(GROUPS.g > 0)))
    assert fitted.on(pd.DataFrame({"x": [1.0, 5]}))[0].tolist() == [[1], [5]]


def test_code_gets_the_kind_of_column_that_it_was_written_for():
    fitted = design("~ 0 + {2 * x} + {x.clip(upper=1)}", sample())
    assert fitted.on({"x": [1, 2]})[0].tolist() == [[2, 1], [4, 1]]


def test_a_term_that_reads_no_column_needs_the_fit_s_rows():
    with pytest.raises(GmmError, match="the fit's 12 rows"):
        design("~ I(1:12)", sample()).on(sample()[:3])


def test_dependence_that_only_the_new_data_show():
    fitted = design("~ {x.fillna(x.mean())}", sample())
    with pytest.raises(GmmError, match="depends on other rows"):
        fitted.on(pd.DataFrame({"x": [1, None, 2, 9]}))


@pytest.mark.parametrize("term", ["c(NA, head(x, -1))", "{x.shift()}", "c(NA, x[-length(x)])"])
def test_a_lag_is_taken_among_the_new_rows(term):
    with pytest.warns(MissingDataWarning):
        fitted = design(f"~ 0 + {term}", sample())
    np.testing.assert_array_equal(fitted.on(pd.DataFrame({"x": [5, 6, 7]}))[0].T, [[np.nan, 5, 6]])


DAYS = pd.to_datetime(["2020-01-01", "2020-01-02"])


@pytest.mark.parametrize(
    "term", ["factor(k)", "interaction(k, 1)", "C(factor(k), sum)", "as.numeric(factor(k))"]
)
@pytest.mark.parametrize(
    "spellings",
    [
        [[1e5, 2e5], [100000, 200000], ["100000", "200000"], pd.Categorical([1e5, 2e5])],
        [[False, True], [0, 1], [0.0, 1.0], ["False", "True"], pd.array([False, True])],
        [["01", "02"], [1, 2], pd.array([1, 2], "Int8"), pd.Categorical(["1", "2"], ["2", "1"])],
        [DAYS, DAYS.date, ["2020-01-01", "2020-01-02T00:00"], DAYS.to_period("D")],
        [np.float32([0.1, 0.2]), [0.1, 0.2], pd.array([0.1, 0.2], "Float32")],
        [[2**60, 2**60 + 1], [str(2**60), str(2**60 + 1)], pd.array([2**60, 2**60 + 1])],
    ],
    ids=["round", "truth", "codes", "dates", "narrow", "long"],
)
def test_a_level_is_known_in_any_type(term, spellings):
    for old, new in itertools.permutations(spellings, 2):
        fitted = design(f"~ {term}", {"k": old})
        np.testing.assert_array_equal(fitted.on({"k": new[::-1]})[0], fitted.values[::-1])
        np.testing.assert_array_equal(fitted.on({"k": new[1:]})[0], fitted.values[1:])


def test_a_level_that_could_be_either_of_two_is_refused():
    with pytest.raises(GmmError, match="no level '1'"):
        design("~ factor(k)", {"k": ["01", "1.0"]}).on({"k": [1]})


def test_constants_are_those_of_the_fit():
    weights = np.array([1.0, 2.0])
    fitted = design("~ m %*% weights - 1", m=np.ones((3, 2)), weights=weights)
    weights[:] = 0
    assert fitted.on({"m": [[1, 10]]})[0].tolist() == [[21]]


def test_new_data_come_before_the_fit_s_constants():
    fitted = design("~ c(early, late) - 1", early=[1, 2], late=[3, 4])
    assert fitted.on({"early": [5], "late": [6]})[0].tolist() == [[5], [6]]


def test_incomplete_rows_are_nan():
    fitted = design("y ~ x + s + offset(z)", sample())
    matrix, offset, _ = fitted.on({"x": [1, None, 3], "s": ["c", "a", None], "z": [4, 5, 6]})
    np.testing.assert_array_equal(matrix, [[1, 1, 0, 1], [np.nan] * 4, [np.nan] * 4])
    np.testing.assert_array_equal(offset, [4, np.nan, np.nan])


@pytest.mark.parametrize(
    ("formula", "new", "message"),
    [
        ("~ s", {"s": ["a", "d"]}, "'s'.*no level 'd'"),
        ("~ factor(k)", {"k": [7]}, r"factor\(k\).*no level '7'"),
        ("~ x + z", {"x": [1]}, "newdata has no column 'z'"),
        ("~ w", {"x": np.ones(12)}, "newdata has no column 'w'"),
        ("~ {w + 1}", {"x": np.ones(12)}, "newdata has no column 'w'"),
        ("~ x", {"x": ["a"]}, "'x' held numbers in the fit"),
        ("~ m", {"m": np.ones((2, 3))}, "'m' had the columns"),
        ("~ m", {"m": pd.DataFrame({"z": [1], "x": [2]})}, "'m' had the columns 'x' and 'z'"),
        ("~ log(a.b)", {"a.b": [0]}, "infinite"),
        ("~ x", np.ones((2, 1)), "named columns"),
    ],
)
def test_bad_new_data(formula, new, message):
    data = sample()
    fitted = design(formula, data, w=np.arange(12), m=data[["x", "z"]])
    with pytest.raises(GmmError, match=message):
        fitted.on(new)
