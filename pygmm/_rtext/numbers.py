"""Numbers as R writes them: see its help on `format`, `format.pval` and `signif`."""

import math
import re
import sys
from collections.abc import Iterable, Sequence
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

# When the last digit kept is in one of these places, R counts digits as if the power of ten were
# the nearest float to it. That can keep or drop a trailing zero.
_INEXACT_PLACES = range(23, 28)


class PrintOptions(NamedTuple):
    """R's options while a script prints a result, and the digits `asked` for in its print()."""

    digits: int = 7
    scipen: int = 0
    asked: int | None = None


print_options: ContextVar[PrintOptions] = ContextVar("print_options", default=PrintOptions())  # noqa: B039


def print_digits(usual: int, *, is_fixed: bool = False) -> int:
    """Those of a print method of R: unless `is_fixed`, the `usual` ones move with the option."""
    options = print_options.get()
    return options.asked or (usual if is_fixed else max(3, usual + options.digits - 7))


def format_numbers(
    values: Iterable[float],
    digits: int | None = None,
    *,
    nan: str = "NaN",
    scipen: int | None = None,
    nsmall: int = 0,
) -> list[str]:
    """R's `format(values, digits=)`: one notation, one number of decimals and one width.

    The decimals are the fewest that show every value to `digits` significant digits.
    NumPy has one NaN for R's NaN and NA; `nan` is the word for it. Fixed notation may be
    `scipen` places wider than scientific, and has at least `nsmall` decimals.
    """
    options = print_options.get()
    digits, scipen = digits or options.digits, options.scipen if scipen is None else scipen
    numbers = [float(value) + 0.0 for value in values]  # R shows no sign on zero
    finite = [number for number in numbers if math.isfinite(number)]
    words = {"nan": nan, "inf": "Inf", "-inf": "-Inf"}
    width, style = _narrower_notation(finite, digits, scipen, nsmall) if finite else (0, "")
    texts = [words.get(str(number), format(number, style)) for number in numbers]
    width = max([width, *(len(text) for text in texts if text in words.values())])
    return [text.rjust(width) for text in texts]


def format_number(x: float, digits: int | None = None) -> str:
    """One number as `cat` shows it or, with 15 digits, as `paste` does."""
    text = format_numbers([x], digits)[0]
    return re.sub(r"\.?0+e", "e", text) if digits == 15 else text


def _narrower_notation(
    numbers: Sequence[float], digits: int, scipen: int, nsmall: int
) -> tuple[int, str]:
    """Width and format specification of fixed notation, unless scientific is narrower."""
    rounded = [_rounded(number, digits) for number in numbers]
    decimals = max(0, *(needed - 1 - exponent for needed, exponent in rounded))
    whole = max(
        (number < 0) + _whole_digits(number, exponent, digits)
        for number, (_, exponent) in zip(numbers, rounded, strict=True)
    )
    fixed_width = whole + _fraction_width(decimals)

    mantissa_decimals = max(needed for needed, _ in rounded) - 1
    exponent_width = max(len(f"e{exponent:+03}") for _, exponent in rounded)
    scientific_width = (min(numbers) < 0) + 1 + _fraction_width(mantissa_decimals) + exponent_width
    if fixed_width <= scientific_width + scipen:
        decimals = max(decimals, nsmall)
        return whole + _fraction_width(decimals), f".{decimals}f"
    return scientific_width, f".{mantissa_decimals}e"


def _rounded(number: float, digits: int) -> tuple[int, int]:
    """The digits left after rounding and dropping trailing zeros, and the power of ten."""
    mantissa, exponent = f"{abs(number):.{digits - 1}e}".split("e")
    last_place = Decimal(number).adjusted() - int(digits) + 1
    if abs(last_place) in _INEXACT_PLACES:
        unit = Fraction(float(10 ** abs(last_place))) ** (1 if last_place > 0 else -1)
        mantissa = str(round(Fraction(abs(number)) / unit))
        exponent = str(last_place + len(mantissa) - 1)
    return max(1, len(mantissa.replace(".", "").rstrip("0"))), int(exponent)


def _whole_digits(number: float, exponent: int, digits: int) -> int:
    # To three digits 9996 is 1e+04, but fixed notation rounds no whole digit and needs four places.
    if digits <= exponent < 23:
        return len(f"{abs(number):.0f}")
    return max(1, exponent + 1)


def _fraction_width(decimals: int) -> int:
    return decimals + 1 if decimals else 0


def signif(x: float, digits: int = 6) -> float:
    """R's `signif`. A tie as written, such as 32.85, mostly goes to the even digit."""
    if x == 0 or not math.isfinite(x):
        return x
    decimals = max(digits, 1) - 1 - math.floor(math.log10(abs(x)))
    if abs(decimals) > sys.float_info.max_10_exp:
        return round(float(x), decimals)
    scale = _power_of_ten(abs(decimals))
    return round(x * scale) / scale if decimals >= 0 else round(x / scale) * scale


def round_decimals(x: float, decimals: int) -> float:
    """R's `round`: the nearer neighbour as floating point measures it, else the even one."""
    x = float(x)
    if not math.isfinite(x) or not 0 <= decimals <= sys.float_info.max_10_exp:
        return round(x, decimals)
    scale = _power_of_ten(decimals)
    if abs(x) * scale >= 10**sys.float_info.dig:
        return x
    neighbours = (math.floor(x * scale), math.ceil(x * scale))
    return min(neighbours, key=lambda units: (abs(units / scale - x), units % 2)) / scale


def zapsmall(values: Iterable[float], digits: int) -> list[float]:
    """R's `zapsmall`: all are rounded at about the last of the largest one's `digits` digits."""
    numbers = [float(value) for value in values]
    largest = max((abs(number) for number in numbers if math.isfinite(number)), default=0.0)
    decimals = max(0, math.floor(digits + 0.5 - math.log10(largest or 1.0)))
    return [round_decimals(number, decimals) for number in numbers]


def _power_of_ten(exponent: int) -> float:
    """By repeated squaring. Past 1e22 its rounding error decides ties, and R's is the same."""
    squares = accumulate(
        range(int(exponent).bit_length()), lambda square, _: square * square, initial=10.0
    )
    return math.prod(
        (square for bit, square in enumerate(squares) if exponent >> bit & 1), start=1.0
    )


def format_pvalues(
    pvalues: Iterable[float], digits: int = 5, eps: float = sys.float_info.epsilon, nan: str = "NA"
) -> list[str]:
    """R's `format.pval`: ordinary and small values formatted apart, and '< eps' below `eps`."""
    numbers = [float(pvalue) for pvalue in pvalues]
    shown = [number for number in numbers if number >= eps]
    least = 1e-4 if digits > 1 else 1e-3
    small = [number for number in shown if 0 < number < least]
    ordinary = [number for number in shown if not 0 < number < least]
    texts: dict[float, str] = {}
    for group in (ordinary, small):
        texts.update(zip(group, format_numbers(group, digits), strict=True))
    bound = _upper_bound(eps, digits, max(map(len, texts.values()), default=None))
    return [nan if math.isnan(number) else texts.get(number, bound) for number in numbers]


def _upper_bound(eps: float, digits: int, room: int | None) -> str:
    """'< 2.2e-16', shortened towards '<2e-16' to fit the `room` that other p-values take."""
    digits = max(1, digits - 2)
    if room is not None and digits + 6 > room:
        digits = max(1, room - 7)
    tight = digits == 1 and (room is None or room <= 6)
    return ("<" if tight else "< ") + format_number(eps, digits)
