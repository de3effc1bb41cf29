import base64
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import pygmm
from pygmm import GmmError, GmmWarning, bootstrap, data, vcov
from pygmm._scripts.command import main
from pygmm._scripts.environment import builtins
from pygmm.r import source
from tests.oracle import assert_printed

_, *PARTS = re.split(r"# %% (.*)\n", Path(__file__).with_name("homework.R").read_text("utf-8"))
HOMEWORK = dict(zip(PARTS[::2], PARTS[1::2], strict=True))
MEAN = "g <- function(theta, x) cbind(x - theta - shift); shift <- 0; x <- c(1, 2, 4, 5)\n"
MEAN += "fit <- gmm(g, x, c(0, 9), optfct = 'optimize', vcov = 'MDS')\n"


@pytest.mark.parametrize("title", HOMEWORK)
def test_homework_prints_what_r_prints(r, capsys, title):
    source(HOMEWORK[title])
    assert_printed(capsys.readouterr().out.removesuffix("\n"), r.printed(HOMEWORK[title]))


def test_every_public_function_is_there():
    public = {name for name in pygmm.__all__ if name[0].islower() and name != "r"}
    random = {name.replace("_", ".") for name in pygmm.r.__all__} - {"function"}
    assert public | random <= {*builtins()}


def test_the_pipe_is_a_call():
    found = source("a <- c(1, 4) %>% sqrt %>% sum(10)\nb <- 2 %>% seq(1, .)\nc <- 3 %>% { . * . }")
    assert (found["a"], found["b"].tolist(), found["c"]) == (13, [1, 2], 9)


def test_given_variables_keep_their_values_and_stay_unchanged():
    d = pd.DataFrame({"x": [1.0, 2.0]})
    script = """rm(list = ls()); d <- read_dta("a"); if (TRUE) n <- 1
    d$x[1] <- 5; own <- (function() { n <- 7; n })(); total <- twice(sum(d$x)) + n"""
    found = source(script, {"d": d, "n": 100, "twice": lambda x: 2 * x})
    assert (found["total"], found["own"], d["x"].tolist()) == (114, 7, [1, 2])


def test_a_fit_is_an_ordinary_one_and_outlives_its_variables():
    fit = pickle.loads(pickle.dumps(source(MEAN + "shift <- 50; x[1] <- 99")["fit"]))
    assert str(fit.call).startswith("gmm(g = g, x = x, t0 = c(0, 9), vcov = ")
    # Both evaluate g again, and the jackknife's variance of a mean is s² / n.
    assert vcov(fit, "jackknife").iloc[0, 0] == pytest.approx(
        np.var([1, 2, 4, 5], ddof=1) / 4, 1e-3
    )
    assert bootstrap(fit, 20, seed=1) is not None


def test_a_fit_from_python_answers_in_r():
    fit = pygmm.lm("LW ~ S", data("wage"))
    found = source("b <- fit$coef[['S']]; k <- length(coef(update(fit, . ~ . + IQ)))", {"fit": fit})
    assert (found["b"], found["k"]) == (fit.params["S"], 3)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("1\nf <- function() mutate(d)\nf()", r"'mutate' is not supported.*skip.*\nIn line 2"),
        ("tryCatch(mutate(1), error = function(e) NA)", "'mutate' is not supported"),
        ("try(lm(LW ~ S, wage, nonsense = 1))", "nonsense"),
        ("lm(LW ~ S, wage)$qr", r"\$qr of this result"),
        ("lm(LW ~ S, wage)$._problem", "of this result"),
        ("lm(LW ~ S, wage)$call$origin$`function`('LW ~ {S}', wage)", "cannot be called"),
        ("lm(LW ~ S, wage)[[2]]", "by position"),
        ("suppressWarnings(library(dplyr)); lag(1:3)", "dplyr"),
        ("lm(\"LW ~ {__import__('os').getpid() * S}\", wage)", "cannot hold Python"),
        ("lm(LW ~ np.log(S), wage)", "no function 'np.log'"),
        ("lm(LW ~ MEAN, wage)", "'MEAN' is not"),  # a variable of this module
        ("bootstrap(lm(LW ~ S, wage), n_jobs = 2)", "no process"),
        ("write.csv(wage, 'a.csv')", "changes nothing outside"),
        ("system('ls')", "changes nothing outside"),
        ("script.R", "pass Path"),
    ],
)
def test_what_cannot_run_stops_by_name(script, cause):
    with pytest.raises(GmmError, match=cause):
        source(script, {"wage": data("wage")})


@pytest.mark.parametrize(
    "failing",
    [
        "x <- mutate(x)",
        "x[2] <- mutate(x)",
        "for (i in 1:2) { x <- i; mutate(x) }",
        "(function() x <<- mutate(x))()",
        "x %<>% mutate",
        "x[, a := 1]",
        "assign(paste0('x'), mutate(1))",
        "load('x.RData')",
    ],
)
def test_skipping_never_leaves_a_stale_value(failing):
    script = f"x <- 1:3\n{failing}\ny <- try(lm(I(x) ~ 1))\nz <- y\nx <- 5\nw <- x"
    with pytest.warns(GmmWarning, match="3 statements could not run"):
        found = source(script, skip=True)
    assert [item.line for item in found.skipped] == [2, 3, 4]
    assert ("y" in found, found["w"]) == (False, 5)


def test_warnings_show_their_line_once_and_do_not_divert_a_script():
    d = data("wage").assign(S=lambda d: d.S.where(d.index > 0))
    script = "1\nfor (i in 1:3) n <- tryCatch(nobs(lm(LW ~ S, d)), warning = function(w) 0)"
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        assert source(script, {"d": d})["n"] == 757
    assert [(w.category, w.filename) for w in raised] == [(pygmm.MissingDataWarning, __file__)]
    assert "In line 2" in str(raised[0].message)


def test_command_runs_markdown_and_saves_plots(tmp_path, capsys):
    page = tmp_path / "a.Rmd"
    chunks = ["knitr::opts_chunk$set(echo = TRUE)\ndata(wage)\n1 + 1", "ggplot(wage)"]
    chunks.append("par(mfrow = 1:2); for (k in 1:2) plot(lm(LW ~ S, wage), which = k)")
    page.write_text("".join(f"Text\n```{{r}}\n{chunk}\n```\n" for chunk in chunks))
    assert main([str(page)]) == 1
    assert "In line 9 of a.Rmd" in capsys.readouterr().err
    main([str(page), "--skip", "--plots", str(tmp_path / "out")])
    assert capsys.readouterr().out == "[1] 2\n"
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["a_1.png"]


def test_r_cells_share_variables_with_python_cells(tmp_path, monkeypatch):
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell(config=config, ipython_dir=str(tmp_path))
    try:
        shown, names = [], shell.user_ns
        monkeypatch.setattr(shell.display_pub, "publish", shown.append)
        shell.run_line_magic("load_ext", "pygmm")
        names |= {"d": pd.DataFrame({"x": [1.0, 2.0]}), "launch": print}
        shell.run_cell_magic("r", "", "d$y <- 2 * d$x; f <- function(k) k * sum(d$y); plot(d$x)")
        assert base64.b64decode(shown[0]["image/png"]).startswith(b"\x89PNG")
        names["d"]["y"] += 1
        shell.run_cell_magic("r", "", "total <- f(10)")
        assert (names["total"], names["f"](1)) == (80, 8)
        with pytest.raises(GmmError, match="'launch' is not supported"):
            shell.run_cell_magic("r", "", "launch(1)")
    finally:
        shell.restore_sys_module_state()
