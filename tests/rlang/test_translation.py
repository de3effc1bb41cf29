"""The text of a translation, and its refusals. That its values are right is tested elsewhere."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pygmm import GmmError
from pygmm.r import function
from tests.rlang.samples import SCRIPT, cases
from tests.rlang.support import HEAD, arguments, defined

EULER = """\
# Translated from R. It assumes, as in the example, that
# - theta is an array of 2
# - x is a matrix with 2 columns
# - no subscript is 0 or past the end
import numpy as np


# Hansen and Singleton (1982), with power utility
def euler(theta, x):
    beta = theta[0]  # discount factor
    gamma = theta[1]  # risk aversion
    n = len(x)

    # The pricing error, and what is known a period earlier
    e = beta * x[1:, 0] ** -gamma * x[1:, 1] - 1
    z = np.column_stack([np.ones(len(x[:n - 1])), x[:n - 1]])
    return z * e[:, None]
"""


def test_the_authors_names_comments_and_paragraphs_stay():
    assert function(SCRIPT, "euler").to_python(*cases()["euler"]) == EULER


@pytest.mark.parametrize(
    ("body", "python"),
    [
        ("theta['sig'] * x[-1]", "return theta[1] * x[1:]"),
        ("m * as.vector(x - m %*% theta)", "return m * (x - m @ theta)[:, None]"),
        ("t(t(m) - theta)", "return m - theta"),
        ("x[2:length(x)] - x[1:(length(x) - 1)]", "return x[1:] - x[:-1]"),
        ("(x > 0) + (x > 1)", "return (x > 0).astype(float) + (x > 1)"),
        ("b <- x; b[1] <- 0; b", "b = x.copy()"),
        ("b <- x; b", "b = x\n"),
        ("for (t in 2:length(x)) x[t] <- x[t - 1]; x", "x[t] = x[t - 1]"),
        ("matrix(c(1, theta[1], 3, 4), 2)", "return np.array([[1, 3], [theta[0], 4]])"),
        (
            "d$y - d$z",
            'y = d["y"].to_numpy(float)\n    z = d["z"].to_numpy(float)\n    return y - z',
        ),
        ("r <- x; lambda <- 1e-8; r^lambda", "r = x\n    lambda_ = 1e-8\n    return r**lambda_"),
        ("m - rep(theta, each = nrow(m))", "return m - theta"),
        ("k <- NULL; for (j in 1:3) k <- cbind(k, x^j); k", "np.column_stack([k, x**j])"),
        ("k <- c(); for (v in x) k <- rbind(k, c(1, v)); k", "k = np.empty((0, 2))"),
        ("m[, c(1, 2:3)] + m[, -c(3, 2)]", "m[:, [0, 1, 2]]"),
        ("pnorm(x)", "return special.ndtr(x)"),
    ],
)
def test_the_numpy_is_plain(body, python):
    source = function(f"{HEAD} {{ {body} }}").to_python(**arguments())
    assert python in source
    assert "pygmm" not in source


def test_a_coincidence_in_the_example_is_not_taken_for_a_rule():
    x = np.array([1.0, 2, 9])  # As many rows as parameters, and one value above 5.
    python = defined(
        function("function(t, x) sum(x[x > 5]) + t[3] * x[-3]").to_python([1, 2, 3], x)
    )
    assert_array_equal(python(np.ones(3), np.array([6.0, 7, 0, 1])), [19, 20, 14])


def test_a_branch_that_the_example_never_takes_is_translated():
    g = function("function(t, x) if (t[1] > 100 && t[2] > 100) cbind(x, -x) else cbind(x, x)")
    python = defined(g.to_python([0, 0], [1.0, 2, 3]))
    assert_array_equal(python(np.array([200, 200]), np.array([1.0, 2])), [[1, -1], [2, -2]])


def test_columns_named_in_the_code_are_found_in_any_order():
    d = pd.DataFrame({"a": [1.0, 2], "b": [3.0, 4]})
    python = defined(function("function(t, d) as.matrix(d)[, 'b']").to_python([0], d))
    assert_array_equal(python(np.zeros(1), d[["b", "a"]]), [3, 4])


def test_short_variables_are_written_out_and_data_are_asked_for():
    z, weights = pd.Series(np.arange(500.0)), [1, 2]
    source = function("function(t, x) (x - t[1]) * z * weights[2]").to_python([0, 0], np.ones(500))
    assert "# Define z here: a vector of length 500." in source
    assert_array_equal(defined(source, z=z)(np.zeros(2), np.ones(500)), 2 * z)


def test_an_argument_that_the_example_lacks_is_not_accepted_and_ignored():
    g = function(
        "function(t, x, w = NULL, type = 'a') switch(type, a = if (is.null(w)) x else w, b = 0)"
    )
    python = defined(g.to_python([0], [1.0, 2]))
    with pytest.raises(TypeError):
        python(np.zeros(1), np.ones(2), w=2)
    with pytest.raises(NotImplementedError):
        python(np.zeros(1), np.ones(2), type="b")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("u <- signif(x, 2)", r"signif\(\) cannot be translated"),
        ("u <- x[0:2]", "A subscript that is 0 or NA"),
        ("u <- ifelse(c(NA, x) > 0, 1, 0)", "on the example, the Python gives other values"),
        ("u <- x[if (t[1] > 0.5) 1 else 99]", r"at t = \[.*the Python fails with IndexError"),
        ("u <- x + rnorm(1)", "gives other values"),
    ],
)
def test_what_cannot_be_translated_is_an_error_that_shows_the_line(line, message):
    g = function(f"function(t, x) {{\n  a <- 1\n  {line}\n  u[is.na(u)] <- 5\n  a + u\n}}")
    with pytest.raises(GmmError, match=message) as raised:
        g.to_python([1, 1], [1.0, 2, 3])
    assert str(raised.value).endswith(f"In line 3 of the R source:\n    {line}")


@pytest.mark.parametrize(
    "body",
    [
        "max(0, log(t[1])) * x[1] + min(log(t[1]), 1, 2)",
        "sum(tail(x, floor(length(x) / 10)))",
        "k <- sum(x > 1); c(sum(x[1:k]), sum(x[-(1:k)]), sum(x[2:k]), sum(x[k:2]), sum(1:k))",
        "s <- 0; for (j in 2:sum(x > 1)) s <- s + j + 1; s",
        "sum(x[-which(x > 1)]) + sum(x[-which.max(x)] * seq_along(x[-1]))",
        "c(choose(x, 2), choose(4, x), lchoose(x, 3), beta(x, 2), lbeta(2, x))",
        "round(x, 1) + round(x * 10)",
    ],
)
def test_a_translation_holds_at_counts_of_zero_ties_and_negative_numbers(body):
    g = function(f"function(t, x) {{ {body} }}")
    python = defined(g.to_python([2.0], np.linspace(0.6, 3, 30)))
    x = np.array([0.15, -1, 0.45, -2.5, 0])
    with np.errstate(all="ignore"):
        assert_allclose(np.ravel(python(np.array([-2.0]), x)), g([-2.0], x))


@pytest.mark.parametrize(
    "body",
    [
        "m <- tapply(d$y, d$s, mean); m['a'] + m['b'] + m['c']",
        "tapply(d$y, d$k, mean)[['2']]",
        "split(d$y, d$s)$b",
        "rowsum(m, d$s)['b', ]",
        "v <- 1:3; names(v) <- unique(d$s); v['c']",
        "c(a = 1, b = 2, c = 3)[d$s[1]]",
        "as.numeric(names(tapply(d$y, d$k, sum)))",
    ],
)
def test_names_that_come_from_the_data_do_not_become_positions(body):
    with pytest.raises(GmmError, match="A name that comes from the data cannot be translated"):
        function(f"{HEAD} {{ {body} }}").to_python(**arguments())


def test_groups_that_the_example_lacks_are_not_lost():
    g = function("function(t, d) sum(unlist(lapply(split(d$y, d$s), function(v) sum(v))))")
    d = pd.DataFrame({"y": [1.0, 2, 3, 4], "s": [*"abab"]})
    assert defined(g.to_python([0], d))(np.zeros(1), d.assign(s=[*"abcd"])) == 10


def test_a_series_that_diverges_at_a_trial_value_is_given_up():
    g = function(
        "function(t, x) { s <- 0; a <- 1; while (a > 1e-9) { s <- s + a; a <- a * abs(t) }; s * x }"
    )
    assert_allclose(defined(g.to_python([0.9], [1.0, 2]))(np.array([0.5]), np.ones(2)), 2)


def test_trials_print_nothing_and_leave_the_streams_alone(capsys):
    streams = []
    g = function(
        "function(t, x) { cat('a'); message('b'); look(x) }",
        variables={"look": lambda x: streams.append(sys.stdout) or x},
    )
    g.to_python([0], [1.0, 2])
    assert {*streams} == {sys.stdout}
    assert capsys.readouterr() == ("", "")


def test_the_top_says_what_is_assumed():
    source = function(f"{HEAD} x[2:length(x)] > d$y[1]").to_python(**arguments())
    top = source.partition("import")[0]
    assert "# - theta is an array of 3, in the order mu, sig, rho\n" in top
    assert "# - d is a data frame of y, z, k, f, s\n" in top
    assert "run the same way as there: 2:length(x)\n" in top
    assert "no value that is compared or sorted is missing" in top
