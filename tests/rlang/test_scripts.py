"""Reading scripts: R's whole grammar, files as they are saved, and where names are found."""

import pickle
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pygmm import GmmError, GmmWarning, gmm
from pygmm._rlang import limits
from pygmm._rlang.parsing.parser import parse_script
from pygmm.r import function
from tests.rlang.samples import SCRIPT

GRAMMAR = r"""
d %>% filter(a > 1) %$% b; x |> f(y = _) |> _$a[1]
5 -> a; 6 ->> b; dt[, k := 1][[1, exact = TRUE]]
?help; object@slot; pkg:::hidden(`a b` = 1, "c" = )
s <- r"---(a \ )" b)---"; t <- 'it\'s \x41\101
'; u <- "\u{e9}"; z <- 0x1.8p1 + 1e-3i + 0xFFL
if (a) b else { c }
for (i in 1:2) repeat while (TRUE) break
y ~ x + (1 | g); ~ . ; switch(x, NULL = 1, a = , 2); f(function(a, ...) ..1, \(b) -b^2)(3)
"""
ACCENTED = "# Moments de l'équation\ng <- function(θ, x) {\n  écart <- x - θ[1]\n  écart\n}\n"


def test_what_is_not_run_may_be_any_r(r):
    count = r("length(parse(text = code))", code=GRAMMAR)
    assert len(parse_script(GRAMMAR)[0]) == count
    assert function(GRAMMAR + "g <- function(a) a + 1", "g")(1) == 2


@pytest.mark.live
@pytest.mark.parametrize(
    "package",
    ["gmm", "sandwich", "car", "lmtest", "AER", "ivreg", "plm", "systemfit", "stats", "base"],
)
def test_the_examples_of_every_help_page_have_the_statements_that_r_finds(r, package):
    pages = r(
        """
        Filter(length, lapply(tools::Rd_db(package), function(page) {
          code <- paste(capture.output(tools::Rd2ex(page)), collapse = "\\n")
          if (nzchar(code)) list(code, length(parse(text = code)))
        }))""",
        package=package,
    )
    assert len(pages) > 5
    for name, (code, count) in pages.items():
        assert len(parse_script(code)[0]) == count, name


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [
        ("utf-8", "\n"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("latin-1", "\r\n"),
        ("cp1252", "\r"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    text = ACCENTED if encoding.startswith("utf") else ACCENTED.replace("θ", "ß")
    (path := tmp_path / "g.R").write_bytes(text.replace("\n", newline).encode(encoding))
    g = function(path)
    assert_array_equal(g([1], [3, 4]), [2, 3])
    assert "# Moments de l'équation\ndef g(" in g.to_python([1], [3, 4])


def test_r_markdown_gives_the_chunks_that_r_runs_and_keeps_its_lines(tmp_path):
    chunks = [
        "It's `r n` rows.\n```{r setup, echo=FALSE}\nk <- 2\n```",
        "```{python}\nk = [3]\n```\n```{r, eval=FALSE}\nk <- <a number>\n```",
        "```{r}\ng <- function(x) x[[k]]\n```",
    ]
    (path := tmp_path / "paper.Rmd").write_text("\n".join(chunks), encoding="utf-8")
    assert function(path)([5, 6]) == 6
    with pytest.raises(GmmError, match=r"line 12 of paper.Rmd:\n    g <- function"):
        function(path)([5])


def test_a_name_comes_from_variables_then_the_caller_then_a_constant():
    source = "a <- 1; b <- 1; k <- 2; e <- k * c(1, 2); g <- function() c(a, b, e)"
    a = b = 20
    assert_array_equal(function(source, variables={"a": 300})(), [300, 20, 2, 4])


def test_a_variable_may_have_the_name_of_one_of_rs_functions():
    rt, c = np.array([1.0, 2]), 3
    assert_array_equal(function("function() c(rt, c)")(), [1, 2, 3])


def test_the_callers_variables_are_read_at_each_call_as_in_r():
    g = function("function() z")
    for z in ([1, 2], [3, 4]):
        assert_array_equal(g(), z)


@pytest.mark.parametrize(
    "script",
    [
        "T <- nrow(d)",
        "T <- 1; T <- 2",
        "T <- 1; for (T in 1:3) 0",
        "T <- c(1, 2); T[1] <- 0",
        "T <- rnorm(1)",
    ],
)
def test_what_the_script_computes_is_never_guessed(script):
    with pytest.raises(GmmError, match="'T' is computed by the R source"):
        function(f"{script}\ng <- function() T")()


def test_a_function_defined_twice_is_the_last_with_a_warning():
    with pytest.warns(GmmWarning, match="'h' is defined in lines 1 and 3"):
        g = function("h <- function() 1\ng <- function() h()\nh <- function() 2", "g")
    assert g() == 2


def test_a_python_function_fills_a_gap():
    def root(f, lower, upper_end):
        from scipy.optimize import brentq

        return {"root": brentq(f, lower, upper_end)}

    source = "function(a) find.root(function(v) v^2 - a, 0, upper.end = a)$root"
    assert function(source, variables={"find.root": root})(9) == pytest.approx(3)


def test_python_containers_arrive_as_rs():
    kinds = function("function(t, v) c(is.list(v), is.data.frame(v), is.matrix(v), length(v))")
    frame = pd.DataFrame({"a": [1, 2, 3], "b": list("uvw")})
    for given, expected in [
        (np.int8([100, 100]), [0, 0, 0, 2]),
        ([[1, 2], [3, 4]], [0, 0, 1, 4]),
        (frame, [1, 1, 0, 2]),
        (frame["b"], [0, 0, 0, 3]),
        ({"a": 1, "b": 2}, [1, 0, 0, 2]),
        ((np.ones(3), np.ones(3)), [1, 0, 0, 2]),
    ]:
        assert_array_equal(kinds(0, given), expected)
    assert function("function(v) v[1] * v[2]")(np.int8([100, 100])) == 10_000
    assert function("function(t) t['b']")({"a": 1, "b": 2}) == 2
    assert function("function(t) t$b")({"a": 1, "b": 2}) == 2
    assert function("function(v) sum(v, na.rm = TRUE)")(pd.array([1, None, 2], "Int64")) == 3
    assert function("function(na.rm, lambda) lambda")(na_rm=True, lambda_=2) == 2


def test_the_callers_data_and_the_result_share_nothing():
    x = np.arange(3.0)
    function("function(x) { x[1] <- 9; x }")(x)
    function("function(x) x")(x)[:] = 7
    constant = function("function() NA_real_")
    constant()[:] = 7
    assert_array_equal(x, [0, 1, 2])
    assert np.isnan(constant())


def test_a_function_pickles_with_its_variables_and_so_does_its_fit():
    k = 3
    unneeded = (line for line in "cannot be pickled")
    source = "make <- function(p) function(t, x) { unneeded <- 1; cbind(x - t, h(x - t)^k * p) }"
    g = function(source, variables={"h": lambda u: u})(2)
    x = np.array([1.0, 2, 4, 3, 2.5, 1.5, 3.2])
    assert_array_equal(
        pickle.loads(pickle.dumps(g))([1], x), np.column_stack([x - 1, 2 * (x - 1) ** 3])
    )
    fit = gmm(g, x, [2.0], vcov="MDS", method="BFGS")
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            "function(x) {\n cbind(x,\n  lm(x))\n}",
            r"'lm' is not supported.*\nIn line 3 .*\n    lm\(x\)\)",
        ),
        ("function(x) system('ls')", "'system' is not supported"),
        ("function(x) apply(x, 1, kurtosis)", "'kurtosis' is not supported"),
        ("function(x) dplyr::filter(x, 1)", "'dplyr::filter' is not supported"),
        ("function(x) x %>% exp()", r"\|>, is supported"),
        ("function(x) { attach(x); y }", r"with\(data"),
        ("function(x) mean(x, trin = 0.1)", r"mean\(\) cannot take the argument 'trin'"),
        ("function(x) model(y ~ x)", "'model' is not supported"),
        ("function(x) c(y ~ x)", "A formula is not supported"),
        ("function(x) x@a", "'@' is not supported"),
        ("function(x) { 1 <- x }", "cannot be assigned to"),
        ("function(x) break", "break and next"),
        ("g <- function(x) {\n x +* 2\n}", r"not '\*'. It is in line 2"),
        ("g <- function(x) {\n x", "Expected '}', but the text ends"),
        ("f <- function() 1; h <- function() 2", "which function is meant: 'f' and 'h'"),
        ("thesis.R", r"pass Path\('thesis.R'\)"),
        (Path("no such file.R"), "cannot be read"),
        (len, "R text or a Path"),
        ("function(x) " + "(" * 100 + "x" + ")" * 100, "nested more than 64"),
        ("function(x) " + "{" * 5000, "nested more than 64"),
        ("function(x) " + "for (i in 1) " * 30 + "x", "too many loops"),
        ("function(x) " + "x + " * 500 + "x", "more than 500 terms"),
        ("#" * 2_000_001, "the limit is 2,000,000"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_not_supported_is_refused_at_once(source, message):
    with pytest.raises(GmmError, match=message):
        function(source)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("cbind(x,\n  x[, 2])", r"2 subscripts cannot be .*\nIn line 3 .*\n    x\[, 2\]\)"),
        ("h <- function(v)\n  v %*% diag(2)\nh(x)", r"cannot multiply .*\nIn line 3"),
        ("stop('bad ', x[1], call. = FALSE)", "bad 1\nIn line 2"),
        ("stopifnot(length(x) == 2)", r"length\(x\) == 2 is not TRUE"),
        ("x + thetta", "'thetta' is not defined"),
        ("if (x > 0) 1", r"use ifelse\(\)"),
        ("mean(data.frame(x))", "use colMeans"),
        ("lag(x, -1)", r"lag\(\) is refused"),
        ("array(0, c(2, 2, 2))[1, 1]", "an array of 3 dimensions"),
        ("f <- function(n) f(n + 1); f(1)", "nested too deeply"),
        ("repeat x <- x", "has run 1,000 times"),
        *[
            (large, "the limit is")
            for large in [
                "1:1e12",
                "matrix(0, 1e6, 1e6)",
                "numeric(1e12)",
                "x[1e12] <- 1",
                "diag(1e6)",
                "outer(1:1e6, 1:1e6)",
            ]
        ],
    ],
    ids=lambda text: text[:25],
)
def test_an_error_while_running_shows_its_line(monkeypatch, body, message):
    monkeypatch.setattr(limits, "MAX_ROUNDS", 1000)
    with pytest.raises(GmmError, match=message) as raised:
        function(f"function(x) {{\n{body}\n}}")([1, 2, 3])
    assert "of the R source:" in str(raised.value)


def test_long_sums_and_deep_recursion_within_the_limits_work():
    assert function("function(x) " + "x + " * 499 + "x")(1) == 500
    assert function("f <- function(n) if (n == 0) 0 else 1 + f(n - 1)")(200) == 200


def test_uneven_recycling_warns_at_the_callers_line_with_rs():
    with pytest.warns(GmmWarning, match=r"not a multiple.*\nIn line 1") as caught:
        function("function(x) x + 1:2")([1, 2, 3])
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore::pygmm.GmmWarning")
@pytest.mark.slow
def test_any_damaged_script_gives_a_function_or_a_gmm_error():
    blocks, made = SCRIPT.read_text(encoding="utf-8").split("\n\n")[2:], 0
    for seed in range(300):
        rng = random.Random(seed)
        text = rng.choice(blocks)
        place = rng.randrange(len(text))
        damage = rng.choice(["", *"()[]{}`'\"\\%~,=$#@;\n-x1", " else ", "<-", "..."])
        try:
            function(text[:place] + damage + text[place + rng.randint(0, 2) :])
            made += 1
        except GmmError:
            continue
    assert made > 30
