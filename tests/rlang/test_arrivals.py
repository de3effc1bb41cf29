"""What Python's values arrive as, which definitions are found, and R functions in a study."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pygmm import GmmError, GmmWarning, gmm, monte_carlo, r
from pygmm._rlang.interpreter.quick_subscripts import in_vector, member, with_element, with_member
from pygmm._rlang.objects.values import List, Numbers, text


def value(body, x):
    return np.ravel(r.function(f"function(theta, x) {{ {body} }}")({"a": 0.0}, x)).tolist()


@pytest.mark.parametrize(
    "x",
    [
        r.cbind(a=[1.0, 2, 3], b=[4, 5, 6]),
        r.cbind(r.cbind(a=[1, 2, 3]), pd.Series([4.0, 5, 6], name="b")),
        r.matrix(range(1, 7), 3, dimnames=(None, "ab")),
        r.rbind(pd.Series([1, 4], [*"ab"]), [2, 5], [3, 6]),
    ],
)
def test_a_matrix_with_names_arrives_as_a_matrix_unless_it_is_read_as_a_frame(x):
    assert type(x) is pd.DataFrame
    assert value("c(length(x), x[2], x[3, 'b'], is.matrix(x), theta['a'])", x) == [6, 2, 6, 1, 0]
    for body in ["x$b", "x[['b']]", "with(x, b)", "x['b']", "h <- function(d) d$b; h(x[1:3, ])"]:
        assert value(body, x) == [4, 5, 6]
    assert value("length(x)", r.cbind(pd.DataFrame({"a": [1, 2, 3]}), b=1)) == [2]


def test_a_fit_passes_a_matrix_with_names_on_as_one():
    g = r.function("function(theta, x) cbind(x[1:nrow(x)] - theta)")
    x = r.cbind(a=[1.0, 2, 6, 3], b=[4.0, 5, 6, 7])
    assert_allclose(gmm(g, x, [0.0], method="BFGS", vcov="MDS").coefficients, 3, atol=1e-5)


@pytest.mark.parametrize("dtype", ["int64", "int32", "Int64"])
def test_whole_numbers_of_the_data_are_labelled_in_full(dtype):
    d = pd.DataFrame({"id": [100000, 200000]}, dtype=dtype)
    body = "s <- NULL; for (i in x$id) s <- c(s, paste(i)); c(s, paste(x$id[1]), paste(x[2, 1]))"
    assert value(body, d) == ["100000", "200000"] * 2
    assert value("paste(x$id)", d.astype(float)) == ["1e+05", "2e+05"]


def test_changes_to_parts_of_a_value_copy_it_only_at_first():
    """The memory in which a vector lies shows this, where a clock could not be trusted."""
    v, s, items, x = None, None, None, List([Numbers(np.zeros(600))], ("y",), True)
    homes = []
    for i in range(1, 601):
        v, s = in_vector(v, 0.5, i), in_vector(s, text([str(i)]), i)
        items = with_element(items, 0.5, i)
        x = with_member(x, in_vector(member(x, "y"), 0.5, i), "y")
        homes += [v.array.base, s.codes.base, s.levels, items.items, x.items[0].array]
    assert len({*map(id, homes)}) < 40


NESTED = """
n <- 2; k <- 10; z <- 1
scaled <- function(v) v * k
estimate <- function(v, z) {
  shift <- 3; w <- mean(v); n <- 5
  inner <- function(v) scaled(v) + shift
  for (i in 1:3) { g <- function(p, x) inner(x) - p }
  with_z <- function() z
  with_w <- function() w
  with_n <- function() n
}
if (TRUE) h <- function() n
"""


def test_a_definition_inside_a_function_sees_that_function_and_then_the_script():
    g = r.function(NESTED, "g")
    assert g(1, [1, 2]).tolist() == pickle.loads(pickle.dumps(g))(1, [1, 2]).tolist() == [12, 22]
    assert r.function(NESTED, "h")() == 2
    for name in "zwn":  # never the script's value of the same name
        with pytest.raises(GmmError, match=f"'{name}' is computed by the R source"):
            r.function(NESTED, f"with_{name}")()
    assert r.function("for (i in 1:2) g <- function() 1")() == 1


@pytest.mark.parametrize("fault", ["x <- (1", "> summary(fit)", "Call: 5 % of them", "}"])
def test_a_syntax_error_elsewhere_is_a_warning(fault):
    source = f"k <- 2\nn <- 1\nf <- function() k\nm <- function() n\n{fault}\nn <- 3\n"
    source += "g <- function() {\n  f() + 1\n}\nh <- function() 1 +* 2\nu <- function() h()"
    with pytest.warns(GmmWarning, match="R could not run all of the R source"):
        f, g, m = (r.function(source, name) for name in "fgm")
    assert (f(), g()) == (2, 3)
    with pytest.raises(GmmError, match="'n' is computed"):
        m()
    for name in ("h", "absent"):
        with pytest.raises(GmmError, match="It is in line"):
            r.function(source, name)


def test_a_study_takes_r_functions_with_their_columns_and_names():
    in_r = r.function("function(n) { x <- rnorm(n); data.frame(x, y = 1 + 2 * x + rnorm(n)) }")

    def in_python():
        x = r.rnorm(20)
        return pd.DataFrame({"x": x, "y": 1 + 2 * x + r.rnorm(20)})

    slope = "cov(d$x, d$y) / var(d$x)"
    estimators = {
        "R": r.function(f"function(d) c(b = {slope}, a = mean(d$y) - {slope} * mean(d$x))"),
        "NumPy": lambda d: np.polyfit(d["x"], d["y"], 1)[::-1],
    }
    ours, same = (
        monte_carlo(simulate, estimators, {"a": 1, "b": 2}, 4, seed=1, progress=False).estimates
        for simulate in (partial(in_r, 20), in_python)
    )
    assert_array_equal(ours["NumPy"], same["NumPy"])
    assert_allclose(ours["R"], ours["NumPy"])
