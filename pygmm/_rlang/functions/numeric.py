"""Functions and operators that work on each number by itself."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.values import Numbers, common_kind, frame_of, is_frame, numbers
from pygmm._rlang.operations.maths import MATHS
from pygmm._rlang.operations.operators import (
    OPERATORS,
    as_complex,
    as_numbers,
    binary,
    named_like,
    unary,
)
from pygmm._rtext import signif
from pygmm._stable import charStable

_OF_COMPLEX = {"abs", "sqrt", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh"}
_PARTS: dict[str, Any] = {
    "Re": np.real,
    "Im": np.imag,
    "Mod": np.abs,
    "Arg": np.angle,
    "Conj": np.conj,
}


def _each(
    function: Callable[[Any], Any],
    x: Any,
    read: Callable[[Any], Numbers],
    *,
    keeps_integers: bool = False,
) -> Any:
    values = read(x)
    result = values.with_array(function(values.floats))
    if keeps_integers and values.kind in ("integer", "logical"):
        result.kind = "integer"
    return frame_of(result) if is_frame(x) else result


def _elementwise(function: Callable[[Any], Any], of_complex: bool = False) -> Callable[..., Any]:
    def apply(site: Site, x: Any) -> Any:
        return _each(
            function, x, as_complex if of_complex else as_numbers, keeps_integers=function is np.abs
        )

    return apply


def broadcast(site: Site, function: Callable[..., Any], *operands: Numbers) -> Numbers:
    """`function` of the recycled operands, under the names of the first that is as large."""
    result = numbers(function(*site.fitted(*(x.floats for x in operands))))
    return named_like(result, *[x for x in operands if x.array.shape == result.array.shape][:1])


def log(site: Site, x: Any, base: Numbers | None = None) -> Any:
    if base is not None and base.array.tolist() in ([2], [10]):
        # Exact at the powers of the base, which the quotient is not.
        return _each(np.log2 if base.array[0] == 2 else np.log10, x, as_numbers)
    natural = _each(np.log, x, as_complex)
    if base is None:
        return natural
    return binary("/", natural, Numbers(np.log(base.floats)), strict=site.strict)


def round_(site: Site, x: Any, digits: int = 0) -> Any:
    """To the nearer of the two candidates as doubles, and at a tie to the even one (?Round)."""
    scale = 10.0 ** max(min(digits, 300), -300)

    def rounded(values: Any) -> Any:
        if values.dtype.kind == "c":
            return rounded(values.real) + 1j * rounded(values.imag)
        below, above = np.floor(values * scale), np.ceil(values * scale)
        down, up = values - below / scale, above / scale - values
        nearer = np.where((down < up) | ((down == up) & (below % 2 == 0)), below, above)
        return np.where(np.abs(below) < 1e15, nearer / scale, values)

    return _each(rounded, x, as_complex)


def signif_(site: Site, x: Any, digits: int = 6) -> Any:
    each = np.vectorize(lambda number: signif(number, min(digits, 22)), otypes=[float])
    return _each(each, x, as_numbers)


def _parallel(strict: np.ufunc, skipping: np.ufunc) -> Callable[..., Numbers]:
    def extreme(site: Site, *parts: Numbers, na_rm: bool = False) -> Numbers:
        if not parts:
            raise GmmError("There is nothing to compare.")
        arrays = site.fitted(*(part.floats for part in parts))
        kind: Any = "double" if common_kind(*parts) == "double" else "integer"
        result = Numbers(functools.reduce(skipping if na_rm else strict, arrays), kind)
        if site.strict:
            return named_like(result, *parts)
        # In R only the first argument gives its shape: pmax(0, m) is no matrix.
        same = result.array.shape == parts[0].array.shape
        return named_like(result, parts[0]) if same else result.flattened()

    return extreme


def choose(site: Site, n: Numbers, k: Numbers) -> Numbers:
    def coefficient(n: Any, k: Any) -> Any:
        k = np.round(k)
        value = np.where(
            n < 0, (-1) ** k * scipy.special.binom(k - n - 1, k), scipy.special.binom(n, k)
        )
        return np.where(k < 0, 0, np.where(n % 1 == 0, np.round(value), value))

    return broadcast(site, coefficient, n, k)


def lchoose(site: Site, n: Numbers, k: Numbers) -> Numbers:
    def logarithm(n: Any, k: Any) -> Any:
        small = np.log(np.abs(choose(site, Numbers(n), Numbers(k)).array))
        large = -np.log1p(n) - scipy.special.betaln(n - np.round(k) + 1, np.round(k) + 1)
        return np.where(small == np.inf, large, small)

    return broadcast(site, logarithm, n, k)


def _of_positive_pair(name: str) -> Callable[..., Numbers]:
    def value(a: Any, b: Any) -> Any:
        return np.where((a < 0) | (b < 0), np.nan, getattr(scipy.special, name)(a, b))

    def apply(site: Site, a: Numbers, b: Numbers) -> Numbers:
        return broadcast(site, value, a, b)

    return apply


def atan2(site: Site, y: Numbers, x: Numbers) -> Numbers:
    return broadcast(site, np.arctan2, y, x)


def _bessel(plain: str, scaled: str) -> Callable[..., Numbers]:
    def apply(site: Site, x: Numbers, nu: Numbers, expon_scaled: bool = False) -> Numbers:
        function = getattr(scipy.special, scaled if expon_scaled else plain)
        return broadcast(site, lambda x, nu: np.where(x < 0, np.nan, function(nu, x)), x, nu)

    return apply


def complex_(
    site: Site,
    length_out: int = 0,
    real: Numbers | None = None,
    imaginary: Numbers | None = None,
    modulus: Numbers | None = None,
    argument: Numbers | None = None,
) -> Numbers:
    polar = modulus is not None or argument is not None
    pair = (modulus, argument) if polar else (real, imaginary)
    given = [part.flattened().floats for part in pair if part is not None]
    size = max([length_out, *map(len, given)])
    check_size("The vector", size, 2)
    a, b = (
        np.full(size, default) if part is None else np.resize(part.flattened().floats, size)
        for part, default in zip(pair, (float(polar), 0.0), strict=True)
    )
    return numbers(a * np.exp(1j * b) if polar else np.column_stack([a, b]).view(complex)[:, 0])


def char_stable(site: Site, theta: Numbers, tau: Numbers, pm: int = 0) -> Numbers:
    return numbers(charStable(theta.floats.ravel("F")[:4], tau.floats.ravel("F"), pm))


def xor(site: Site, x: Numbers, y: Numbers) -> Any:
    return binary("!=", unary("!", x), unary("!", y), strict=site.strict)


def _operator(symbol: str) -> Callable[..., Any]:
    def apply(site: Site, e1: Any, e2: Any = ...) -> Any:
        if e2 is not ...:
            return binary(symbol, e1, e2, strict=site.strict)
        if symbol not in "+-":
            raise GmmError(f"{symbol} needs two arguments.")
        return unary(symbol, e1)

    return apply


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _elementwise(item.value, name in _OF_COMPLEX) for name, item in MATHS.items()},
    **{name: _elementwise(function, True) for name, function in _PARTS.items()},
    **{symbol: _operator(symbol) for symbol in OPERATORS},
    "lfactorial": _elementwise(lambda x: scipy.special.gammaln(x + 1)),
    "log": log,
    "round": round_,
    "signif": signif_,
    "pmin": _parallel(np.minimum, np.fmin),
    "pmax": _parallel(np.maximum, np.fmax),
    "choose": choose,
    "lchoose": lchoose,
    "beta": _of_positive_pair("beta"),
    "lbeta": _of_positive_pair("betaln"),
    "atan2": atan2,
    "besselI": _bessel("iv", "ive"),
    "besselK": _bessel("kv", "kve"),
    "complex": complex_,
    "charStable": char_stable,
    "xor": xor,
}
