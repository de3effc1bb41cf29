import numpy as np
import pandas as pd
import pytest

from pygmm import _rtext
from tests.oracle import assert_printed
from tests.rtext import samples

LAYOUTS = {
    "print.default(format(m, digits = 5), print.gap = 2, quote = FALSE)": (
        lambda m: _rtext.formatted_matrix(m, 5)
    ),
    "print(m)": _rtext.numeric_matrix,
    "print(m, digits = 3)": lambda m: _rtext.numeric_matrix(m, 3),
    "print(v)": lambda m: _rtext.named_vector(m.iloc[0]),
    "print.default(format(v, digits = 5), print.gap = 2, quote = FALSE)": (
        lambda m: _rtext.named_vector(m.iloc[0], 5, gap=2)
    ),
    "print(ifelse(is.finite(m), 'yes', 'no way'), quote = FALSE)": (
        lambda m: _rtext.string_matrix(words(m))
    ),
    "print(ifelse(is.finite(m), 'yes', 'no way'), quote = FALSE, right = TRUE, print.gap = 3)": (
        lambda m: _rtext.string_matrix(words(m), gap=3, right=True)
    ),
}


def words(m):
    return pd.DataFrame(np.where(np.isfinite(m), "yes", "no way"), m.index, m.columns)


def send(r, m):
    r(
        "m[is.na(m)] <- NaN; dimnames(m) <- list(rows, columns); v <- setNames(m[1, ], columns)",
        m=m.to_numpy(float),
        rows=list(m.index),
        columns=list(m.columns),
    )


def check_layouts(r, m):
    send(r, m)
    for code, build in LAYOUTS.items():
        assert_printed(build(m).text(), r.printed(code))


def check_coefficients(r, m, digits, **options):
    send(r, m)
    flags = {"signif_stars": "signif.stars", "legend": "signif.legend"}
    given = "".join(f", {flags[name]} = {str(on).upper()}" for name, on in options.items())
    expected = r.printed(f"printCoefmat(m, digits = {digits}{given})")
    assert_printed(_rtext.coefficient_table(m, digits, **options).text(), expected)


def check_anova(r, residual_df, name, statistic, pvalue):
    m = pd.DataFrame(
        [[residual_df + 2, np.nan, np.nan, np.nan], [residual_df, 2, statistic, pvalue]],
        index=["1", "2"],
        columns=["Res.Df", "Df", name, f"Pr(>{name})"],
    )
    expected = r.printed("structure(m, class = c('anova', 'data.frame'))", m=m)
    assert_printed(_rtext.anova_table(m).text(), expected)


def test_wide_matrix_wraps_by_display_width(r):
    values = np.arange(2.0 * len(samples.NAMES)).reshape(2, -1) / 7
    values[0, :3] = np.nan, -np.inf, -12345.678
    check_layouts(r, pd.DataFrame(values, ["収入", "a\tb"], samples.NAMES))


@pytest.mark.parametrize("length", [*range(69, 76), 90])
def test_last_column_that_fits(r, length):
    m = pd.DataFrame([[1.0, 2.0]], ["row"], ["x" * length, "ab"])
    send(r, m)
    assert_printed(_rtext.numeric_matrix(m).text(), r.printed("m"))


def test_empty_vector(r):
    assert_printed(_rtext.named_vector(pd.Series(dtype=float)).text(), r.printed("c(a = 1)[0]"))


@pytest.mark.parametrize("options", [{}, {"signif_stars": False}, {"legend": False}], ids=str)
def test_coefficients(r, options):
    m = pd.DataFrame(
        [[12.3456, 0.0123, 1003.7, 0], [-0.5, 0.29, -1.724, 0.0847], [1, np.inf, np.nan, np.nan]],
        index=["(Intercept)", "x", "I(age^2)"],
        columns=["Estimate", "Std. Error", "z value", "Pr(>|z|)"],
    )
    check_coefficients(r, m, 4, **options)


@pytest.mark.parametrize(
    "row",
    [
        (98, "Chisq", 8.51891234, 0.003515234),
        (98, "F", 335.0612, 1e-40),
        (99998, "F", 0, 1),
        (5, "Chisq", 2.7, 0.1),
        (5, "Chisq", 2.8, 0.0943),
        (5, "F", np.nan, np.nan),
    ],
    ids=str,
)
def test_anova(r, row):
    check_anova(r, *row)


def test_anova_is_the_table_of_linear_hypothesis(r):
    r("test <- linearHypothesis(lm(dist ~ speed, cars), 'speed = 3', test = 'Chisq')[-c(2, 4)]")
    table = r("as.matrix(test)")
    assert_printed(_rtext.anova_table(table).text(), r.printed("test"))


@pytest.mark.live
def test_random_matrices(r):
    rng = np.random.default_rng(3)
    for _ in range(150):
        check_layouts(r, samples.matrix(rng))


@pytest.mark.live
def test_random_coefficients(r):
    rng = np.random.default_rng(4)
    for rows in rng.integers(1, 5, 300):
        estimates, errors = samples.numbers(rng, 2 * rows).reshape(2, rows)
        columns = {
            "Estimate": estimates,
            "Std. Error": abs(errors),
            "t value": samples.numbers(rng, rows),
            "Pr(>|t|)": samples.pvalues(rng, rows),
        }
        check_coefficients(r, pd.DataFrame(columns, samples.names(rng, rows)), rng.integers(2, 8))


@pytest.mark.live
def test_random_anovas(r):
    rng = np.random.default_rng(5)
    for _ in range(300):
        statistic, pvalue = abs(samples.numbers(rng, 1)[0]), samples.pvalues(rng, 1)[0]
        residual_df = rng.choice([5, 98, 99998, 100000, 123456, 2000001])
        check_anova(r, residual_df, rng.choice(["F", "Chisq"]), statistic, pvalue)
