"""Any text gives a result or a GmmError, and oversized requests are refused before they cost."""

import os
import pickle
import random
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from pygmm._errors import GmmError
from pygmm._formula import deparse, parse, parse_equation
from pygmm._rlang.functions import IN_FORMULAS
from tests.formula.support import design, frame, outside, random_formula, sample

pytestmark = pytest.mark.filterwarnings("ignore::pygmm._errors.GmmWarning")
# Raise it for a longer search after a change to the parser or the functions.
TRIALS = int(os.environ.get("PYGMM_FORMULA_TRIALS", "1500"))

LEAVES = [
    *["x", "x", "k", "s", "f", "o", "flag", "m", "named", "d", "day", "gap", "empty", "."],
    *["0", "1", "2", "3", "-1", "0.5", "1e300", "1e999", "TRUE", "FALSE", "NA", "NULL", "Inf"],
    *["'a'", "''", "NA_character_", "1:2", "c(1, NA)", "x[FALSE]", "m[, FALSE]", "s[FALSE]", "{k}"],
]
OPERATORS = "+ - * / ^ : %% %/% %in% %*% %o% == < >= & | &&".split()  # noqa: SIM905
KEYWORDS = "x levels labels ref raw na.rm each times length.out by to drop center right".split()  # noqa: SIM905


def any_expression(rng, depth):
    if depth == 0:
        return rng.choice(LEAVES)
    a, b, c = (any_expression(rng, rng.randrange(depth)) for _ in range(3))
    if rng.random() < 0.6:
        rest = rng.choice(["", "", f", {b}", f", {b}, {c}", f", {rng.choice(KEYWORDS)} = {b}"])
        return f"{rng.choice(sorted(IN_FORMULAS))}({a}{rest})"
    operation = f"{a} {rng.choice(OPERATORS)} {b}"
    subscripts = [f"{a}[{b}]", f"{a}[{b}, {c}]", f"{a}[, {b}]", f"{a}[[{b}]]", f"{a}$w"]
    return rng.choice([operation, *[f"I({operation})"] * 4, f"I(!{a})", f"I(-{a})", *subscripts])


def damaged(rng, text):
    # Half of the time the damage is mild, so that much of the text gets past the parser.
    alphabet = rng.choice(["()[]{}`'\"\\%~,=$#\n\0é²L", "+-*/:^.! 012xk"])
    characters = list(text)
    for _ in range(rng.choice([1, 1, 3])):
        place = rng.randrange(len(characters) + 1)
        characters[place : place + rng.randint(0, 2)] = rng.choice(alphabet)
    return "".join(characters)


@pytest.mark.parametrize("kind", ["grammatical", "damaged"])
def test_any_formula_gives_finite_columns_or_a_gmm_error(kind):
    data = {name: column.array for name, column in sample().items()}
    variables = outside(sample()) | {
        "day": np.arange(12).astype("datetime64[D]"),
        "gap": [None, *range(11)],
        "empty": {},
    }
    results = 0
    for seed in range(TRIALS):
        rng = random.Random(seed)
        if kind == "damaged":
            text = damaged(rng, random_formula(seed))
        else:
            text = rng.choice(["~ #", "~ #", "# ~ 1", "y ~ x:#"]).replace(
                "#", any_expression(rng, 2)
            )
        try:
            result = design(text, data, **variables)
            assert np.isfinite(result.values).all()
            assert result.values.shape[1] == len(result.names) == len(result.terms)
            assert deparse(parse(result.formula)) == result.formula
            results += 1
            result.on(data | variables)
        except GmmError:
            continue
        except Exception as error:
            error.add_note(f"The formula was {text!r}")
            raise
    assert results > TRIALS / 50


def test_any_equation_gives_a_gradient_or_a_gmm_error():
    values = {"a": 1.0, "Theta[1]": 0.0, "(Intercept)": -2.0}
    results = 0
    for seed in range(TRIALS):
        text = damaged(random.Random(seed), "log(a, 2) / Theta[1] = 2 (Intercept)^-a")
        try:
            assert parse_equation(text, list(values)).gradient(values, ["a"]).shape == (1,)
            results += 1
        except GmmError:
            continue
    assert results > TRIALS / 50


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ " + "x1 + " * 30_000 + "x1", "limit is 100,000"),
        ("~ " + "(" * 5000 + "x1" + ")" * 5000, "nested"),
        ("~ I(" + "-" * 5000 + "x1)", "nested"),
        ("~ I(" + "x1^" * 5000 + "x1)", "nested"),
        ("~ x1" + "[1]" * 5000, "nested"),
        ("~ (.)^10", "5,000 terms"),
        ("~ " + "*".join(f"x{j}" for j in range(40)), "5,000 terms"),
        ("~ (.)^2:(.)^2", "5,000 terms"),
        ("~ factor(x1):factor(x2):factor(x3)", r"27,000 of them from 'factor\(x1\):"),
        ("~ " + "/".join(f"x{j}" for j in range(4000)), "more than 100 variables"),
        ("~ (.)^2" + "/x1" * 20_000, "products come to more than"),
        ("x1 ~ I(1:3e8)", "out of all proportion to the 30 rows"),
        ("x1 ~ rep(x1, 1e7)", "out of all proportion"),
        ("x1 ~ seq(0, 1, length.out = 3e8)", "out of all proportion"),
        ("x1 ~ outer(1:2e4, 1:2e4)", "out of all proportion"),
        ("x1 ~ diag(2e4)", "out of all proportion"),
        ("x1 ~ matrix(0, 3e4, 1e4)", "out of all proportion"),
        ("~ poly(x1, x2, x3, x4, degree = 25)", "more than 10,000 columns"),
        ("~ I(1:1e12)", "limit is 1,000,000,000"),
        ("~ rep(x1, 1e12)", "limit is 1,000,000,000"),
        ("~ seq(0, 1, by = 1e-12)", "limit is 1,000,000,000"),
        ("~ I(1:1e5 %*% t(1:1e5))", "limit is 1,000,000,000"),
        ("~ poly(x1, 1e9, raw = TRUE)", "degree"),
        ("~ ordered(1:200)", "limited to"),
    ],
    ids=lambda text: text[:30],
)
@pytest.mark.slow
def test_oversized_formulas_are_refused_before_memory_is_taken(formula, message):
    data = {f"x{j}": np.arange(30.0) for j in range(50)}
    tracemalloc.start()
    try:
        with pytest.raises(GmmError, match=message):
            design(formula, data)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_range_of_codes_may_be_longer_than_the_data():
    found = design("~ I(code %in% 1000000:2999999)", code=[999_999, 10**6, 2_999_999, 3 * 10**6])
    assert found.values[:, 1].tolist() == [0, 1, 1, 0]


def test_an_identifier_as_a_factor_is_refused():
    rows = np.arange(1_000_000)
    with pytest.raises(GmmError, match=r"factor\(id\).*1,000,000 levels"):
        design("~ factor(id)", id=rows)
    with pytest.raises(GmmError, match=r"4,999 of them from 'factor\(id\)'"):
        design("~ factor(id)", id=rows % 5000)
    with pytest.raises(GmmError, match="'id' has 20,000 levels"):
        design("~ id", id=[f"firm {row}" for row in range(20_000)])


def test_long_and_deep_formulas_within_the_limits_work():
    data = {f"x{j}": [1.0, 2.0] for j in range(2000)}
    total = " + ".join(data)
    result = frame(f"I({total}) ~ {total} + {'abs(' * 60}x1{')' * 60}", data)
    assert pickle.loads(pickle.dumps(result)).designs["g"].values.shape == (2, 2002)
    assert result.responses["g"].values.tolist() == [[2000], [4000]]


def test_plain_formulas_import_nothing_slow():
    script = (
        "import sys; from pygmm._formula import *\n"
        "model_frame(Scope({'x': [1, 2], 's': ['a', 'b']}), {'g': 'log(x) ~ s * x'})\n"
        "print(*{'formulaic', 'polars', 'scipy.special', 'scipy.sparse'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
