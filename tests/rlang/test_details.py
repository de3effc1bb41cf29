"""Each line of details.txt runs in R too. Kinds, names, levels, and NA against NaN must agree."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import pygmm.r
from pygmm import GmmError, GmmWarning
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import DOTS, Refused

_TEXT = Path(__file__).with_name("details.txt").read_text(encoding="utf-8")
SECTIONS = {
    title: lines.splitlines() for title, lines in re.findall(r"## (.*)\n((?:.+\n)+)", _TEXT)
}
START = """
x <- c(2.5, -1, 4, 0.5, 4, NA); v <- c(a = 1, b = 2, c = 3)
m <- matrix(c(1, 5, 3, 4, 2, 6), 3, dimnames = list(c("p", "q", "r"), c("u", "w")))
g <- c("b", "a", "b", "c", "a", "b"); f <- factor(g)
d <- data.frame(y = c(1.5, 2, 3, 4, 5, 6), k = c(2L, 1L, 2L, 1L, 1L, 2L), g = g, f = f)
"""
# Both sides write a value out by this function.
WRITTEN = """
written <- function(v) {
  kind <- c(is.data.frame(v), is.list(v), is.factor(v), is.character(v), is.integer(v), is.null(v))
  two <- length(dim(v)) == 2
  labels <- if (two) c(dim(v), rownames(v), "by", colnames(v)) else names(v)
  cells <- if (is.list(v)) unlist(lapply(v, written))
    else if (is.double(v)) sprintf("%.8g", v + 0) else as.character(v)
  paste(c("<", as.integer(kind), labels, ":", cells, levels(v), ">"), collapse = " ")
}
"""
_RUN = pygmm.r.function(
    f"{WRITTEN}run <- function(h) {{{START}written(h(x, v, m, g, f, d))}}", "run"
)


def ours(body):
    try:
        with warnings.catch_warnings(action="ignore", category=GmmWarning):
            return _RUN(pygmm.r.function(f"function(x, v, m, g, f, d) {{{body}\n}}"))
    except GmmError as error:
        assert "This failed" not in str(error), body
        return "error"


def in_r(r, bodies):
    calls = ",\n".join(f"function() {{eval(start); {body}\n}}" for body in bodies)
    return r(
        f"{WRITTEN}start <- quote({{{START}}})\n"
        f"sapply(list({calls}), function(f) tryCatch(written(f()), error = function(e) 'error'))"
    )


@pytest.mark.parametrize("section", SECTIONS)
def test_the_whole_value_is_that_of_r(r, section):
    bodies = SECTIONS[section]
    for body, expected in zip(bodies, np.atleast_1d(in_r(r, bodies)), strict=True):
        assert ours(body) == expected, body


@pytest.mark.live
def test_no_argument_of_r_is_swallowed_by_the_dots_or_taken_for_another(r):
    """What R has and we lack is then an error, by name and by position."""
    names = [name for name in BUILTINS if name != "lag"]  # which is refused altogether
    signatures = r(
        """sapply(names, function(name) {
          f <- get0(paste0(name, ".default"), ifnotfound = get0(name))
          paste(if (is.function(f) && !is.null(args(f))) names(formals(args(f))), collapse = " ")
        }, USE.NAMES = FALSE)""",
        names=names,
    )
    assert sum(map(bool, signatures)) > 200
    for name, signature in zip(names, signatures, strict=True):
        parameters, formals = BUILTINS[name].parameters, signature.split()
        if DOTS in parameters:
            assert set(formals) <= set(parameters), name
        by_position = [k for k, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
        for own, theirs in zip(by_position, formals, strict=False):
            if theirs == DOTS:
                break
            assert own == theirs.replace("_", ".") or own not in formals, name


def test_an_argument_that_is_not_honoured_is_refused_by_name():
    refused = [
        (name, parameter)
        for name, builtin in BUILTINS.items()
        for parameter, item in builtin.parameters.items()
        if item.annotation == Refused
    ]
    assert ("poly", "coefs") in refused
    for name, parameter in refused:
        with pytest.raises(GmmError, match=f"argument '{parameter}' of .* is not supported"):
            pygmm.r.function(f"function(x) `{name}`(x, x, x, {parameter} = 1)")
