import numpy as np
import pytest

from pygmm._rtext import format_number, format_numbers, format_pvalues, round_decimals, signif
from tests.rtext import samples

VECTORS = [
    [1, 10, 100],
    [0.0, -0.0],
    [1e5],
    [100000, 1],
    [123456.7, 1e-3],
    [0.0001, 0.00001234],
    [-1.5, np.nan, np.inf, -np.inf],
    [np.nan],
    [1e-100, -1e5],
    [9.9999999e99, 1],
    [5e-324, 1.7976931348623157e308],
    [9.99995, 0.15, 2.5],
    [9996, 1],
    [99996, 0.5],
    [99999.5, 0.5],
    [99999.97, 1.25],
    [999.6, 1],
    [0.1 + 0.2, 1 / 3],
    [123456789012345678.0],
    [1.00005e-19],
    [9.995e25],
    [6.729448668596305e-11],
    [9.99999999999999e-14],
]


def each_in_r(r, code, vectors, digits):
    """R's `code` for each vector x with its digits d, one string for each."""
    return r(
        f"mapply(function(x, d) paste({code}, collapse = '|'), xs, ds, USE.NAMES = FALSE)",
        xs={str(place): np.array(vector, float) for place, vector in enumerate(vectors)},
        ds=np.broadcast_to(digits, len(vectors)),
    )


@pytest.mark.parametrize("digits", [1, 3, 5, 7, 15])
def test_format(r, digits):
    ours = ["|".join(format_numbers(vector, digits, nan="NA")) for vector in VECTORS]
    assert ours == each_in_r(r, "format(x, digits = d)", VECTORS, digits)


def test_nan_is_not_called_missing_by_default(r):
    assert format_numbers([np.nan, 1]) == r("format(c(NaN, 1))")


def test_no_numbers():
    assert format_numbers([]) == format_pvalues([]) == []


def test_one_number_as_cat_and_paste_show_it(r):
    x = [number for vector in VECTORS for number in vector if not np.isnan(number)]
    assert " ".join(map(format_number, x)) == r.printed("cat(x)", x=x)
    assert [format_number(number, 15) for number in x] == r("paste(x)")


@pytest.mark.parametrize("digits", [1, 2, 3, 4, 5, 7])
def test_pvalues(r, digits):
    vectors = [[0], [1e-300, 0.5], [1e-20, 0.0123456], [0.2, 1e-4, 9e-5, 1e-3], [np.nan, 1, 3e-16]]
    ours = ["|".join(format_pvalues(vector, digits)) for vector in vectors]
    assert ours == each_in_r(r, "format.pval(x, digits = d)", vectors, digits)


def test_rounding_of_ties(r):
    x = [32.85, 4.635, 5.405, 0.125, -2.675, 1255, 999.5, 0, np.inf, 1e-310, 1e300, 2.425e25]
    np.testing.assert_allclose([signif(v, 3) for v in x], r("signif(x, 3)", x=x), rtol=1e-13)
    np.testing.assert_array_equal([round_decimals(v, 2) for v in x], r("round(x, 2)"))


@pytest.mark.live
def test_random_vectors(r):
    rng = np.random.default_rng(1)
    vectors = [samples.numbers(rng, rng.integers(1, 6)) for _ in range(5000)]
    digits = rng.choice([1, 2, 3, 4, 5, 6, 7, 15], len(vectors))
    ours = ["|".join(format_numbers(x, d, nan="NA")) for x, d in zip(vectors, digits, strict=True)]
    assert ours == each_in_r(r, "format(x, digits = d)", vectors, digits)


@pytest.mark.live
def test_carries_beside_decimals(r):
    vectors = [
        [sign * (10.0**power - short), other]
        for power in range(1, 17)
        for short in (40, 4, 0.6, 0.5, 0.4, 0.06, 0.04, 0.004, 0.0004)
        for other in (1, 0.5, 1234.25)
        for sign in (1, -1)
    ]
    for digits in (1, 3, 5, 7):
        ours = ["|".join(format_numbers(vector, digits)) for vector in vectors]
        assert ours == each_in_r(r, "format(x, digits = d)", vectors, digits)


@pytest.mark.live
def test_fifteen_digits_of_small_numbers(r):
    x = 10 ** np.random.default_rng(7).uniform(-14, -8, 1000)
    assert [format_number(number, 15) for number in x] == r("paste(x)", x=x)
    assert [format_numbers([number], 15)[0] for number in x] == r("sapply(x, format, digits = 15)")


@pytest.mark.live
def test_random_pvalues(r):
    rng = np.random.default_rng(2)
    vectors = [samples.pvalues(rng, rng.integers(1, 5)) for _ in range(3000)]
    digits = rng.integers(1, 8, len(vectors))
    ours = ["|".join(format_pvalues(x, d)) for x, d in zip(vectors, digits, strict=True)]
    assert ours == each_in_r(r, "format.pval(x, digits = d)", vectors, digits)


@pytest.mark.live
@pytest.mark.parametrize("digits", range(1, 8))
def test_random_rounding(r, digits):
    rng = np.random.default_rng(digits)
    x = np.concatenate([samples.numbers(rng, 5) for _ in range(300)])
    expected = r("cbind(signif(x, d), round(x, d))", x=x, d=digits)
    ours = [(signif(v, digits), round_decimals(v, digits)) for v in x]
    np.testing.assert_allclose(ours, expected, rtol=1e-13)
