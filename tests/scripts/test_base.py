"""Values print as in R, and R's base functions give R's text."""

import re
from pathlib import Path

import numpy as np
import pytest

from pygmm import GmmError, GmmWarning
from pygmm.r import source

SNIPPETS = {
    block.split("\n")[0].lstrip("# "): block
    for name in ("printing.R", "base.R")
    for block in Path(__file__).with_name(name).read_text(encoding="utf-8").split("\n\n")
}


@pytest.mark.parametrize("name", SNIPPETS)
def test_the_text_is_that_of_r(r, capsys, name):
    expected = r.printed(SNIPPETS[name])
    source(SNIPPETS[name] + "\n")
    assert capsys.readouterr().out.split("\n") == [*expected.split("\n"), ""]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ('cat("a", file = "out.txt")', "no file"),
        ("print(1, max = 3)", "'max'"),
        ("options(digits = 23)", "from 0 to 22"),
        ("table(1:2, 1:3)", "equally long"),
        ("table(1:2, exclude = 1)", "'exclude'"),
        ("subset(data.frame(a = 1), a)", "TRUE or FALSE"),
        ('merge(data.frame(id = 1), data.frame(ID = 1), by = "id")', "Did you mean 'ID'"),
        ("aggregate(a ~ a - 1, data.frame(a = 1), mean)", "I(a - 1)"),
        ("lag(1:3, -1)", "lag() is refused"),
        ("ts(1:2) + ts(1:2, start = 5)", "no time in common"),
        ("na.omit(ts(c(1, NA, 2)))", "inside it"),
        ("uniroot(function(x) x^2 + 1, c(0, 1))", "change sign"),
        ('uniroot(sin, c(3, 4), extendInt = "yes")', "'extendInt'"),
        ("mvrnorm(1, 1:2, matrix(c(1, 2, 2, 1), 2))", "not positive definite"),
        ("array(0, 2:4)[1, 1]", "an array of 3 dimensions"),
        ("array(0, 2:4)[3, 1, 1]", "past the last"),
        ("sapply(1, function(x) substitute(x))", "not supported outside a function, or"),
        ("(function() { if (TRUE) on.exit(1) })()", "'on.exit' is not supported"),
        ('as.Date("31.12.2020")', "Give its format"),
        ('gsub("(", "", "a")', "not a regular expression"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(code, message):
    with pytest.raises(GmmError, match=re.escape(message)):
        source(code + "\n")


def test_options_end_with_the_script(capsys):
    with pytest.warns(GmmWarning, match="'max.print' has no effect"):
        source("options(digits = 3, max.print = 5)\n")
    source("pi\n")
    assert capsys.readouterr().out == "[1] 3.141593\n"


def test_a_progress_bar_is_redrawn_in_place(capsys):
    source("pb <- txtProgressBar(0, 2, style = 3); setTxtProgressBar(pb, 1); close(pb)")
    assert capsys.readouterr().out.endswith(f"\r  |{'=' * 35}{' ' * 35}|  50%\n")


def test_the_clock_runs_forward(capsys):
    source('start <- Sys.time()\nSys.time() - start\nformat(start, "%Y")\n')
    assert re.fullmatch(
        r'Time difference of [\d.e-]+ secs\n\[1\] "\d{4}"\n', capsys.readouterr().out
    )


def test_nlm_finds_the_closed_form_where_r_runs_out_of_iterations():
    x = np.random.default_rng(1).normal(3, 2, 100)
    code = "found <- nlm(function(p) -sum(dnorm(x, p[1], p[2], log = TRUE)), c(1, 1))$estimate\n"
    np.testing.assert_allclose(source(code, variables={"x": x})["found"], [x.mean(), x.std()], 1e-7)


TABLE = 'id,name,hourly wage,union\n1,Müller,12.5,TRUE\n2,"Smith, ""J""",,F\n3,O\'Neil,-1e2,NA\n'
FILES = {
    "plain": (TABLE.encode(), "read.csv(path)"),
    "windows": (b"\xef\xbb\xbf" + TABLE.replace("\n", "\r\n\r\n").encode(), "read.csv(path)"),
    "latin1": (TABLE.encode("latin1"), 'read.csv(path, fileEncoding = "latin1")'),
    "factors": (TABLE.encode(), 'read.csv(path, stringsAsFactors = TRUE, row.names = "id")'),
    "classes": (TABLE.encode(), 'read.csv(path, colClasses = c(id = "character"), nrows = 2)'),
    "title": (b"Wages\n" + TABLE.encode(), "read.csv(path, skip = 1, check.names = FALSE)"),
    "short rows": (b'a,a,\n1\n2,"x\ny",\n', "read.csv(path)"),
    "decimal comma": (b"a;b\n1,5;x\n2;\n", "read.csv2(path)"),
    "spaces": (b"a b\nr1 1 'x y' # note\nr2\t. z\n", 'read.table(path, na.strings = ".")'),
    "no header": (b"1 2\n3 4\n", "read.table(path)"),
}


def read(tmp_path, content, code):
    (path := tmp_path / "data.csv").write_bytes(content)
    source(f"d <- {code}; str(d); d\n", variables={"path": str(path)})


@pytest.mark.parametrize("name", FILES)
def test_a_file_reads_as_in_r(r, tmp_path, capsys, name):
    content, code = FILES[name]
    read(tmp_path, content, code)
    expected = r.printed(f"d <- {code}; str(d); d", path=str(tmp_path / "data.csv"))
    assert capsys.readouterr().out == expected + "\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no lines"),
        (TABLE.encode("latin1"), 'fileEncoding = "latin1"'),
        (TABLE.encode("utf-16"), 'fileEncoding = "UTF-16"'),
        (b"PK\x03\x04", "Excel"),
        (b"Wages\n" + TABLE.encode(), "give skip"),
        (b"a;b\n1,5;2,5\n", "read.csv2"),
        (b'a,b\n1,5" disk\n2,x\n', "line 2 is never closed"),
        (b"a,b\n" + b"1,2\n" * 6 + b"1,2,3\n", "Line 8 has 3 fields"),
    ],
)
def test_the_cause_of_an_unreadable_file_is_named(tmp_path, content, message):
    with pytest.raises(GmmError, match=message):
        read(tmp_path, content, "read.csv(path)")


@pytest.mark.parametrize(
    ("content", "message"), [(b"a;b\n1;2\n", "single column"), (b"a\n1\n2\nn/a\n", "holds 'n/a'")]
)
def test_a_likely_misreading_warns(tmp_path, content, message):
    with pytest.warns(GmmWarning, match=message):
        read(tmp_path, content, "read.csv(path)")
