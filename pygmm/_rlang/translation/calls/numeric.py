"""Elementwise mathematics, distributions and summaries."""

from collections.abc import Callable
from typing import Any

from pygmm._rlang.functions.distributions import LAWS, method_name
from pygmm._rlang.objects.values import length
from pygmm._rlang.operations.operators import OPERATORS
from pygmm._rlang.translation import operators
from pygmm._rlang.translation.calls.context import Context, Rules, flag
from pygmm._rlang.translation.calls.vectors import concatenated
from pygmm._rlang.translation.code import Code, Draft, Untranslatable, Written, always, widest
from pygmm._rlang.translation.operators import broadcast

_SAME_NAME = "abs sign floor trunc sqrt exp expm1 log2 log10 log1p sin cos tan sinh cosh tanh"
_OF_ONE = {
    **{name: f"np.{name}({{}})" for name in _SAME_NAME.split()},
    **{f"a{name}": f"np.arc{name}({{}})" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "ceiling": "np.ceil({})",
    "gamma": "special.gamma({})",
    "lgamma": "special.gammaln({})",
    "digamma": "special.digamma({})",
    "trigamma": "special.polygamma(1, {})",
    "factorial": "special.gamma({} + 1)",
    "lfactorial": "special.gammaln({} + 1)",
    "Re": "{}.real",
    "Im": "{}.imag",
    "Mod": "np.abs({})",
    "Arg": "np.angle({})",
    "Conj": "np.conj({})",
    "is.nan": "np.isnan({})",
    "is.finite": "np.isfinite({})",
    "is.infinite": "np.isinf({})",
}
# These are both shorter and far quicker than their like in scipy.stats.
_STANDARD = {
    ("norm", "cdf"): "special.ndtr",
    ("norm", "logcdf"): "special.log_ndtr",
    ("norm", "ppf"): "special.ndtri",
    ("logistic", "cdf"): "special.expit",
    ("logistic", "logcdf"): "special.log_expit",
    ("logistic", "ppf"): "special.logit",
}


def _of_one(name: str, template: str) -> Callable[..., Written]:
    def rule(context: Context, x: Code) -> Written:
        x = x.number
        if name in ("abs", "sign", "floor", "ceiling", "trunc", "Re", "Mod") and x.dtype == "int":
            return Draft(template.format(x), dtype="int") if name in ("abs", "sign", "Mod") else x
        return Draft(template.format(x), views=x.views if name in ("Re", "Im") else frozenset())

    return rule


def _of_two(name: str, *parameters: str) -> Callable[..., Written]:
    def rule(context: Context, **given: Code) -> Written:
        function = "np.arctan2" if name == "atan2" else context.writer.module.like_r(name)
        return f"{function}({', '.join(broadcast(*(given[own].number for own in parameters)))})"

    return rule


def _bessel(function: str) -> Callable[..., Written]:
    def rule(context: Context, x: Code, nu: Code, expon_scaled: Code | None = None) -> Written:
        return f"special.{function}{'e' * flag(expon_scaled)}({', '.join(broadcast(nu, x))})"

    return rule


def log(context: Context, x: Code, base: Code | None = None) -> Written:
    if base is None or base.literal in (2, 10):
        return f"np.log{base.literal if base else ''}({x.number})"
    return "np.log({}) / np.log({})".format(*broadcast(x.number, base))


def round_(context: Context, x: Code, digits: Code | None = None) -> Written:
    if digits is None or digits.literal == 0:
        return Draft(f"np.round({x.number})", dtype=x.number.dtype)
    return f"{context.writer.module.like_r('round')}({x.number}, {digits.integer})"


def _parallel(strict: str, skipping: str) -> Callable[..., Written]:
    def rule(context: Context, *parts: Code, na_rm: Code | None = None) -> Written:
        arrays = [part.array if context.result.ndim == 2 else part.flat for part in parts]
        text, *others = broadcast(*arrays)
        for other in others:
            text = f"np.{skipping if flag(na_rm) else strict}({text}, {other})"
        return Draft(text, dtype=widest(parts))

    return rule


def complex_(context: Context, length_out: Code | None = None, **given: Code) -> Written:
    sized = [code.number for code in given.values() if code.ndim]
    keeps_shape = len(sized) == 1  # for matrix(complex(imaginary = m), nrow(m))
    texts = broadcast(
        *(code.number if keeps_shape else code.flat.number for code in given.values())
    )
    parts = {
        name: text
        for name, text in zip(given, texts, strict=True)
        if (name, text) != ("real", "(0)")
    }
    if "modulus" in parts or "argument" in parts:
        text = f"{parts.get('modulus', 1)} * np.exp(1j * {parts.get('argument', 0)})"
    else:
        text = f"1j * {parts.get('imaginary', 0)}".replace("1j * (1)", "1j")
        text = f"{parts['real']} + {text}" if "real" in parts else text
    result = context.result
    if not any(always(lambda a, b: length(a) == length(b), code, result) for code in sized):
        return f"np.resize({text}, {length_out.integer})" if length_out and result.ndim else text
    return Code(text, sized[0].seen, "complex").flat if keeps_shape else text


def char_stable(context: Context, theta: Code, tau: Code, pm: Code | None = None) -> Written:
    return Draft(f"charStable({theta.flat}, {tau.flat}{f', {pm}' if pm else ''})", 1)


def _operator(symbol: str) -> Callable[..., Written]:
    def rule(context: Context, e1: Code, e2: Code | None = None) -> Written:
        return operators.unary(symbol, e1) if e2 is None else operators.binary(symbol, e1, e2)

    return rule


class _Symbol(str):
    """Source that takes the place of a number in the little arithmetic of a distribution's law."""

    def __add__(self, other: Any) -> "_Symbol":
        return _Symbol(f"({self} + {other})")

    def __sub__(self, other: Any) -> "_Symbol":
        return _Symbol(f"({self} - {other})")

    def __rsub__(self, other: Any) -> "_Symbol":
        return _Symbol(f"({other} - {self})")

    def __truediv__(self, other: Any) -> "_Symbol":
        return _Symbol(f"({self} / {other})")

    def __rtruediv__(self, other: Any) -> "_Symbol":
        return _Symbol(f"({other} / {self})")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any) -> "_Symbol":
        return _Symbol(f"np.{ufunc.__name__}({self})")


def _distribution(letter: str, law: Callable[..., Any]) -> Callable[..., Written]:
    def rule(context: Context, lower_tail: Code | None = None, **given: Code) -> Written:
        log = flag(given.pop("log" if letter == "d" else "log_p", None))
        first = given.pop({"d": "x", "p": "q", "q": "p"}[letter])
        x, *others = broadcast(first.number, *(code.number for code in given.values()))
        name, keywords = law(**dict(zip(given, map(_Symbol, others), strict=True)))
        standard = {("loc", "0"), ("scale", "1")}
        typed = [
            f"{key}={v}"
            for key, v in keywords.items()
            if (key, str(v).strip("()").removesuffix(".0")) not in standard
        ]
        method = method_name(letter, name, flag(lower_tail, True), log)
        x = f"np.exp({x})" if letter == "q" and log else x
        if not typed and (name, method) in _STANDARD:
            return f"{_STANDARD[name, method]}({x})"
        return f"stats.{name}.{method}({', '.join([x, *typed])})"

    return rule


def _summary(name: str, options: str = "") -> Callable[..., Written]:
    def rule(
        context: Context, *parts: Code, x: Code | None = None, na_rm: Code | None = None
    ) -> Written:
        given = [part for part in (parts if x is None else [x]) if part.dtype != "none"]
        skipping, dtype = flag(na_rm), widest(given)
        if (
            name in ("min", "max")
            and len(given) > 1
            and not skipping
            and not any(p.ndim for p in given)
        ):
            if dtype != "int":  # Python's own would pass over a NaN.
                return _parallel(f"{name}imum", "")(context, *given)
            return Draft(f"{name}({', '.join(f'{part}' for part in given)})", dtype=dtype)
        values = given[0].array if len(given) == 1 else Code(concatenated(given), [], dtype)
        values = values.floats if name == "prod" else values
        whole = name in ("sum", "min", "max") and dtype in ("bool", "int")
        if name in ("any", "all"):
            return f"np.{name}({values})"
        return Draft(
            f"np.{'nan' * skipping}{name}({values}{options})", dtype="int" if whole else None
        )

    return rule


def range_(context: Context, *parts: Code, na_rm: Code | None = None) -> Written:
    ends = [_summary(name)(context, *parts, na_rm=na_rm) for name in ("min", "max")]
    return Draft(f"np.array([{ends[0].text}, {ends[1].text}])", dtype=ends[0].dtype)  # type: ignore[union-attr]


def _covariance(function: str) -> Callable[..., Written]:
    def rule(context: Context, x: Code, y: Code | None = None) -> Written:
        if y is None:
            return f"np.{function}({x.array}, rowvar=False)"
        if x.ndim == y.ndim == 1:
            return f"np.{function}({x.array}, {y.array})[0, 1]"
        return Draft(
            f"np.{function}({x.array}, {y.array}, rowvar=False)[:{x.width}, {x.width}:]", 2
        )

    return rule


def var(context: Context, x: Code, y: Code | None = None, na_rm: Code | None = None) -> Written:
    if flag(na_rm) and (y is not None or x.ndim == 2):
        raise Untranslatable("var() of several variables with na.rm")
    if y is None and x.ndim < 2:
        return _summary("var", ", ddof=1")(context, x, na_rm=na_rm)
    return _covariance("cov")(context, x, y)


def quantile(
    context: Context,
    x: Code,
    probs: Code | None = None,
    na_rm: Code | None = None,
    names: Code | None = None,
) -> Written:
    return f"np.{'nan' * flag(na_rm)}quantile({x.number}, {probs or 'np.linspace(0, 1, 5)'})"


def by_margin(name: str, axis: int, options: str = "") -> Callable[..., Written]:
    def rule(context: Context, x: Code, na_rm: Code | None = None) -> Written:
        x = x.array
        dtype: Any = "int" if name in ("sum", "min", "max") and x.dtype in ("bool", "int") else None
        if flag(na_rm):
            return Draft(f"np.nan{name}({x.matrix}, axis={axis}{options})", 1, dtype)
        if x.ndim == 1 and x.has_rows != bool(axis):
            return Draft(f"{x}.{name}({options[2:]})", 0, dtype)
        return Draft(f"{x.matrix}.{name}(axis={axis}{options})", 1, dtype)

    return rule


def _cumulative(function: str) -> Callable[..., Written]:
    def rule(context: Context, x: Code) -> Written:
        x = x.flat.floats if "prod" in function else x.flat
        return Draft(f"np.{function}({x.vector})", 1, "int" if x.dtype == "bool" else x.dtype)

    return rule


def scale(
    context: Context, x: Code, center: Code | None = None, scale: Code | None = None
) -> Written:
    x = x.number
    if center is not None and not center.is_logical:
        centred = f"({x} - {center})"
    else:
        centred = f"({x} - {x}.mean(axis=0))" if flag(center, True) else f"{x}"
    if scale is not None and not scale.is_logical:
        return f"{centred} / {scale}"
    if flag(scale, True) and center is not None and center.literal is not True:
        raise Untranslatable("scale() about another centre")
    return (
        f"{centred} / {x}.std(axis=0, ddof=1)"
        if flag(scale, True)
        else Draft(centred, views=x.views)
    )


RULES: Rules = {
    **{name: _of_one(name, template) for name, template in _OF_ONE.items()},
    **{name: _of_two(name, "n", "k") for name in ("choose", "lchoose")},
    **{name: _of_two(name, "a", "b") for name in ("beta", "lbeta")},
    "atan2": _of_two("atan2", "y", "x"),
    **{symbol: _operator(symbol) for symbol in OPERATORS},
    **{letter + name: _distribution(letter, law) for name, law in LAWS.items() for letter in "dpq"},
    **{
        name: _summary(name)
        for name in ("sum", "prod", "min", "max", "mean", "median", "any", "all")
    },
    "sd": _summary("std", ", ddof=1"),
    "var": var,
    "cov": _covariance("cov"),
    "cor": _covariance("corrcoef"),
    "range": range_,
    "quantile": quantile,
    "weighted.mean": lambda context, x, w: f"np.average({x.flat}, weights={w.flat})",
    "colSums": by_margin("sum", 0),
    "colMeans": by_margin("mean", 0),
    "rowSums": by_margin("sum", 1),
    "rowMeans": by_margin("mean", 1),
    "cumsum": _cumulative("cumsum"),
    "cumprod": _cumulative("cumprod"),
    "cummin": _cumulative("minimum.accumulate"),
    "cummax": _cumulative("maximum.accumulate"),
    "scale": scale,
    "log": log,
    "round": round_,
    "pmin": _parallel("minimum", "fmin"),
    "pmax": _parallel("maximum", "fmax"),
    "besselI": _bessel("iv"),
    "besselK": _bessel("kv"),
    "complex": complex_,
    "charStable": char_stable,
    "xor": lambda context, x, y: " != ".join(broadcast(x.mask, y.mask)),
}
