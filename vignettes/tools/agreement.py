"""Whether two printouts say the same, up to the rounding of their last digits."""

import math
import re
from decimal import Decimal

_NUMBER = re.compile(r"(?<![\w.])(-?(?:\d+\.?\d*(?:e[-+]?\d+)?|Inf|NaN))(?!\w)")
_COUNTS = re.compile(r"^(Function eval\.|Gradian eval\.|Message:).*$", re.MULTILINE)
# In a just identified model J is rounding error, and stars stand for its p-value.
_NIL_J = re.compile(r"(?<=E\(g\)=0:) +(0|\S+e-[2-9]\d)(?= +\*{7})")


def without_counts(text: str) -> str:
    """Without the optimiser's effort and last words, which vary between machines."""
    return _COUNTS.sub("", text)


def words(text: str) -> list[str]:
    """All but the numbers and the spacing."""
    return _NUMBER.sub(" ", text).split()


def differing_numbers(first: str, second: str, tolerance: float) -> list[str]:
    """The pairs of numbers, taken in order, that differ by more than a relative `tolerance`."""
    ours, theirs = (_NUMBER.findall(_NIL_J.sub(" 0", text)) for text in (first, second))
    if len(ours) != len(theirs):
        return [f"{len(ours)} numbers against {len(theirs)}"]
    pairs = zip(ours, theirs, strict=True)
    return [f"{a} against {b}" for a, b in pairs if not _close(a, b, tolerance)]


def _close(first: str, second: str, tolerance: float) -> bool:
    a, b = float(first), float(second)
    if a == b or not (math.isfinite(a) and math.isfinite(b)):
        return a == b or first == second
    size = max(abs(a), abs(b))
    if size < 1e-4:
        # A tail probability near exp(-t²/2) magnifies a relative error in t by t².
        tolerance *= -2 * math.log(size)
    rounding = (_last_place(first) + _last_place(second)) / 2 * (1 + 1e-9)
    return abs(a - b) <= rounding + tolerance * size


def _last_place(number: str) -> float:
    """Whole numbers, such as counts and degrees of freedom, are exact."""
    exact = number.lstrip("-").isdigit()
    return 0.0 if exact else 10.0 ** int(Decimal(number).as_tuple().exponent)
