import numpy as np
import pytest

from pygmm._rtext import call_text, deparse_lines, literal
from tests.rtext import samples

LONG = " + ".join(f"log(variable{number})" for number in range(9))


def check_breaks(r, code):
    whole, broken = r(
        "sapply(c(500, 60), function(w) paste(deparse(str2lang(code), w), collapse = '\n'))",
        code=code,
    )
    assert "\n".join(deparse_lines(" ".join(map(str.strip, whole.split("\n"))))) == broken


@pytest.mark.parametrize(
    "code",
    [
        "y ~ x",
        f"y ~ {LONG}",
        f"gmm(g = y ~ {LONG}, x = ~{LONG}, data = d)",
        f"cbind({LONG.replace(' +', ',')}) ~ a * b",
        f"I({LONG.replace('+', '/')}) + {LONG.replace('+', '%in%')}",
        f"cbind({'a' * 56}) ~ b + c",
        f'f(a = "{LONG}, (", `{LONG}` = 2)',
        "f(" + "größe, " * 9 + "x)",
        f"f({'a' * 60}, " * 7 + "x" + ")" * 7,
        'gmm(g = g, x = x, t0 = c(mu = 0, sig = 1), kernel = "Bartlett", optfct = "nlminb", '
        "upper = c(1e5, Inf), lower = c(-10000, -Inf), control = list(iter.max = 1000))",
    ],
    ids=lambda code: str(len(code)),
)
def test_line_breaks(r, code):
    check_breaks(r, code)


@pytest.mark.live
def test_random_calls(r):
    rng = np.random.default_rng(6)
    for _ in range(1000):
        left, right, start = (samples.expression(rng, 3) for _ in range(3))
        check_breaks(r, f"gmm(g = y ~ {left}, x = ~{right}, t0 = {start})")


def test_strings_and_names(r):
    texts = ["a", "a.b_1", ".1", "_a", "(Intercept)", "if", "NA_real_", "größe", "q\"'`\\\n\x01"]
    assert list(map(literal, texts)) == r("unname(sapply(x, deparse))", x=texts)
    assert call_text("c", [(name, "1") for name in texts[:-1]]) == r(
        "deparse(as.call(c(quote(c), setNames(as.list(rep(1, 8)), x[1:8]))), 500)"
    )
