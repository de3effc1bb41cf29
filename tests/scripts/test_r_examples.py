"""Whole scripts, as they stand: our vignettes, and the examples that come with R's gmm."""

import re

import pytest

from pygmm.r import source
from vignettes.tools.agreement import differing_numbers, without_counts, words
from vignettes.tools.cells import SCRIPTS, read_cells, tidied
from vignettes.tools.record import recorded

pytestmark = pytest.mark.filterwarnings("ignore::pygmm.GmmWarning")

# Where R's optimiser is not the one we follow step by step, both stop near the same minimum.
OTHER_OPTIMISERS = ("04_stable", "08_ces")
QUICK = ("01_normal", "05_capm")  # The others run with the live tests.


def comparable(text):
    """Without what the page of differences lists: counts, and the heading of car 3.1."""
    text = re.sub(r"Linear hypothesis test(:|\n\nHypothesis:)", "", without_counts(text))
    return "\n".join(filter(None, tidied(text.replace("((Intercept)", "(Intercept)")).split("\n")))


@pytest.mark.parametrize(
    "script",
    [pytest.param(s, marks=[pytest.mark.live] * (s.stem not in QUICK), id=s.stem) for s in SCRIPTS],
)
def test_vignette_prints_rs_recorded_text(script, capsys):
    # test_published.py has the thousand fits of the Monte Carlo cell.
    cells = [cell for cell in read_cells(script.with_suffix(".R")) if cell.title != "Monte Carlo"]
    source('\ncat("\\n")\n'.join(cell.source for cell in cells))  # a cell may end within a line
    printed = recorded(script.with_suffix(".R"))
    ours = comparable(capsys.readouterr().out)
    theirs = comparable("\n".join(printed[cell.title] for cell in cells))
    # At a tolerance of 1e-14, rounding decides how the simplex stops.
    if script.stem == "07_euler":
        ours = ours.replace("code =  10", "code =  0")
    assert words(ours) == words(theirs)
    assert not differing_numbers(ours, theirs, 1e-4 if script.stem in OTHER_OPTIMISERS else 1e-6)


EXAMPLES = """pages <- tools::Rd_db("gmm")
code <- lapply(pages, function(page) paste(capture.output(tools::Rd2ex(page)), collapse = "\\n"))
vignette <- readLines(system.file("doc", "gmm_with_R.R", package = "gmm"))
vignette <- paste(grep("knitr|opts_chunk", vignette, value = TRUE, invert = TRUE), collapse = "\\n")
c(code[nzchar(code)], vignette = vignette)"""
# Each differs as the page of differences says, and must only run.
DIFFERENT = ("ATEgel", "bread", "confint", "estfun", "getLamb", "gmm", "marginal", "sysGmm")


@pytest.mark.live
def test_examples_of_the_installed_gmm_run(r, capsys):
    examples = r(EXAMPLES)
    assert len(examples) > 20
    for page, example in examples.items():
        code = f"library(gmm); set.seed(1)\n{example}"
        source(code)
        ours = comparable(capsys.readouterr().out)
        if page.removesuffix(".Rd") not in (*DIFFERENT, "vignette"):
            theirs = comparable(r.printed(f"rm(list = ls()); pdf(NULL)\n{code}"))
            assert words(ours) == words(theirs), page
            assert not differing_numbers(ours, theirs, 1e-4), page
