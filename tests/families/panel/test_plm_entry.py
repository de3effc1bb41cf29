import re

import pytest

from pygmm import data, phtest, plm, summary, vcovHC
from tests.oracle import assert_printed

d = data("Grunfeld")
SETUP = "library(plm); data(Grunfeld, package = 'plm')"
MODEL = "inv ~ value + capital"


def without_call(text):
    return re.sub(r"Call:\n(.+\n)+", "", str(text))


@pytest.mark.parametrize(
    ("formula", "model", "effect", "lost"),
    [
        *((MODEL, model, "individual", 0) for model in ("within", "pooling", "fd", "between")),
        *((MODEL, "random", effect, 0) for effect in ("individual", "twoways")),
        (MODEL, "random", "individual", 3),
        (MODEL, "within", "twoways", 3),
        ("inv ~ value | capital", "within", "individual", 0),
        ("inv ~ value + capital - 1", "pooling", "individual", 0),
        ("inv ~ lag(value) + year", "within", "individual", 0),  # the time is a factor
    ],
)
def test_summary_is_plms(r, formula, model, effect, lost):
    rows = f"Grunfeld[{lost + 1}:200, ]"
    call = f"plm({formula}, {rows}, model = '{model}', effect = '{effect}')"
    ours = summary(plm(formula, d[lost:], model=model, effect=effect))
    assert_printed(without_call(ours), without_call(r.printed(f"{SETUP}; summary({call})")))


def test_a_supplied_covariance_and_the_hausman_test(r):
    r(f"{SETUP}; fe <- plm({MODEL}, Grunfeld); re <- update(fe, model = 'random'); NULL")
    fe, random = (plm("inv ~ value + capital", d, model=model) for model in ("within", "random"))
    assert_printed(fe, r.printed("fe"))
    theirs = r.printed("summary(fe, vcov = vcovHC)")
    assert_printed(without_call(summary(fe, vcovHC)), without_call(theirs))
    assert_printed(phtest(fe, random), r.printed("phtest(fe, re)"))
