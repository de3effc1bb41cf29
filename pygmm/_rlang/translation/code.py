"""A piece of Python that stands for an R expression, with the values that the expression had.

One rule fixes the form of every value: an axis whose length was always 1 does not exist in Python.
So R's vector of one is a number, and its n × 1 matrix X %*% b is the vector X @ b.
"""

import ast
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import Factor, List, Numbers, length, matrix_of, shape_of
from pygmm._rlang.operations.indexing import transposed

# What Python holds. "int" is surely whole; "bool" may be bool, and so cannot be added as it is.
Dtype: TypeAlias = Literal[
    "bool", "int", "float", "complex", "text", "factor", "frame", "list", "dict", "function", "none"
]
NUMERIC: tuple[Dtype, ...] = ("bool", "int", "float", "complex")


class Untranslatable(Exception):
    """The message completes the sentence "... cannot be translated"."""

    line = 0


def extents(value: Any) -> tuple[int, ...]:
    """Rows and columns, with a vector as a column."""
    return shape_of(value) or (length(value), 1)


@dataclass(frozen=True)
class Code:
    """`views` are the variables whose memory it may share.

    `given` is what lies behind it: the caller's own container, a function, a flattened matrix, or
    for an empty matrix the function that will grow it.
    """

    text: str
    seen: Sequence[Any]
    dtype: Dtype = "float"
    views: frozenset[str] = frozenset()
    given: Any = None
    is_steady: bool = True  # whether only constants and shapes go into it

    def __format__(self, spec: str) -> str:
        return f"({self.text})"  # `layout` takes away those that are not needed.

    @functools.cached_property
    def values(self) -> list[Any]:
        return [value for value in self.seen if value is not None]

    @property
    def last(self) -> Any:
        return self.values[-1] if self.values else None

    @functools.cached_property
    def has_rows(self) -> bool:
        return any(extents(value)[0] != 1 for value in self.values)

    @functools.cached_property
    def has_columns(self) -> bool:
        return any(extents(value)[1] != 1 for value in self.values)

    @property
    def ndim(self) -> int:
        return self.has_rows + self.has_columns

    @property
    def is_table(self) -> bool:
        """Whether in R it is a matrix or a data frame."""
        return any(shape_of(value) for value in self.values)

    @property
    def may_be_null(self) -> bool:
        return len(self.values) < len(self.seen)

    @property
    def is_logical(self) -> bool:
        return bool(self.values) and all(getattr(v, "kind", "") == "logical" for v in self.values)

    @property
    def literal(self) -> Any:
        """The value, if the text spells it out."""
        try:
            return ast.literal_eval(self.text)
        except (ValueError, SyntaxError):
            return None

    @property
    def fixed(self) -> list[Any]:
        """The numbers or strings of an option, which must be the same in every run."""
        found = {
            tuple(strings(value) if isinstance(value, Factor) else value.array.ravel("F").tolist())
            for value in self.values
        }
        if len(found) != 1:
            raise Untranslatable("An option or a name that changes")
        return list(found.pop())

    def becoming(
        self, text: str, change: Callable[[Any], Any] | None = None, **more: Any
    ) -> "Code":
        seen = self.seen if change is None else [change(value) for value in self.values]
        return replace(self, text=text, seen=seen, given=None, **more)

    def cast(self, dtype: Dtype) -> "Code":
        if self.dtype == dtype:
            return self
        text = f"{self}.astype({dtype})" if self.ndim else f"{dtype}({self})"
        return self.becoming(text, dtype=dtype, views=frozenset())

    @property
    def array(self) -> "Code":
        """Itself, unless it is a data frame or a factor, which gives its numbers."""
        if self.dtype == "frame":
            squeeze = (".item()", ".ravel()", "")[self.ndim]
            return self.becoming(f"{self}.to_numpy(float){squeeze}", dtype="float")
        if self.dtype == "factor":
            return self.becoming(f"{self}.codes.astype(int) + 1", dtype="int", views=frozenset())
        if self.dtype not in (*NUMERIC, "text"):
            raise Untranslatable(f"A {self.dtype.replace('none', 'NULL')} in the place of numbers")
        return self

    @property
    def number(self) -> "Code":
        """Fit for arithmetic."""
        return self.cast("float") if self.dtype == "bool" else self.array

    @property
    def floats(self) -> "Code":
        """Fit for powers and products, which an array of integers could overflow in."""
        return self.cast("float") if self.dtype == "int" and self.ndim else self.number

    @property
    def integer(self) -> "Code":
        return self.array.cast("int")

    @property
    def mask(self) -> "Code":
        return self.array.cast("bool")

    @property
    def flat(self) -> "Code":
        """The cells in R's order."""
        x = self.array
        text = f'{x}.ravel(order="F")' if x.ndim == 2 else x.text
        flat = x.becoming(text, lambda v: Numbers(_cells(v)) if shape_of(v) else v)
        return replace(flat, given=x) if x.ndim == 2 else flat

    @property
    def vector(self) -> str:
        """The cells in one dimension, even if there is one."""
        return f"{self.flat}" if self.ndim else f"np.array([{self.flat}])"

    @property
    def matrix(self) -> str:
        """In two dimensions, with a vector as a column."""
        x = self.array
        if x.ndim == 1:
            return f"{x}[:, None]" if x.has_rows else f"{x}[None, :]"
        return f"{x}" if x.ndim else f"np.array([[{x}]])"

    @property
    def transposed(self) -> "Code":
        x = self.array
        return x.becoming(f"{x}.T" if x.ndim == 2 else x.text, lambda v: transposed(_table(v)))

    @property
    def height(self) -> str:
        return f"len({self})" if self.has_rows or self.dtype == "frame" else "1"

    @property
    def width(self) -> str:
        if self.ndim == 2 or self.dtype == "frame":
            return f"{self}.shape[1]"
        return f"len({self})" if self.has_columns else "1"

    @property
    def size(self) -> str:
        if self.dtype in ("list", "dict") or self.ndim == 1:
            sometimes_one = self.dtype in NUMERIC and any(length(v) == 1 for v in self.values)
            return f"np.size({self})" if sometimes_one else f"len({self})"
        return f"{self}.size" if self.ndim else "1"


def _table(value: Any) -> Any:
    return matrix_of(value) if isinstance(value, List) else value


def _cells(value: Any) -> Any:
    return _table(value).array.ravel("F")


class Draft(NamedTuple):
    """What a rule writes. `ndim` is given where the text keeps axes of length 1."""

    text: str
    ndim: int | None = None
    dtype: Dtype | None = None
    views: frozenset[str] = frozenset()


Written: TypeAlias = str | Draft | Code
# The arguments of a call, each with the name typed before it.
Given: TypeAlias = Sequence[tuple[str | None, Code]]


def finished(draft: Written, seen: Sequence[Any]) -> Code:
    """The draft in the form that the values `seen` call for."""
    if isinstance(draft, Code):
        is_array = draft.dtype in NUMERIC and draft.values and any(v is not None for v in seen)
        if not is_array or draft.ndim <= replace(draft, seen=seen).ndim:
            return replace(draft, seen=seen)
        draft = Draft(draft.text, draft.ndim, draft.dtype, draft.views)
    text, ndim, dtype, views = Draft(draft) if isinstance(draft, str) else draft
    code = Code(text, seen, dtype or dtype_of(seen), views)
    if ndim is not None and ndim > code.ndim:
        code = replace(code, text=f"{code}.ravel()" if code.ndim else f"{code}.item()")
    return code


def dtype_of(seen: Sequence[Any]) -> Dtype:
    """The usual form in Python of the values `seen`."""
    value = next((value for value in reversed(seen) if value is not None), None)
    if isinstance(value, List):
        return "float" if value.is_frame else "dict" if value.names else "list"
    if isinstance(value, Factor):
        return "factor" if value.kind in ("factor", "ordered") else "text"
    if isinstance(value, Numbers):
        return (
            "bool" if value.kind == "logical" else "complex" if value.kind == "complex" else "float"
        )
    return "none" if value is None else "function"


def widest(codes: Iterable[Code]) -> Dtype:
    """The dtype that NumPy gives to these together."""
    dtypes = [code.array.dtype for code in codes]
    return "text" if "text" in dtypes else max(dtypes, key=NUMERIC.index, default="float")


def either(first: Dtype, second: Dtype) -> Dtype:
    """What is safe to assume of a value that has one of two dtypes."""
    if first in NUMERIC and second in NUMERIC:
        return "bool" if "bool" in (first, second) else max(first, second, key=NUMERIC.index)
    if first != second and "none" not in (first, second):
        raise Untranslatable(f"A value that is now a {first} and now a {second}")
    return second if first == "none" else first


def joined(codes: Sequence[Code]) -> Code:
    """What is known of a value that is one of `codes`."""
    dtype: Dtype = "none"
    for code in codes:
        dtype = either(dtype, code.dtype)
    views = frozenset[str]().union(*(code.views for code in codes))
    return Code("", [value for code in codes for value in code.seen], dtype, views)


def number(value: float) -> Draft:
    if not math.isfinite(value):
        return Draft(repr(value).replace("inf", "np.inf").replace("nan", "np.nan"), dtype="float")
    is_count = value.is_integer() and abs(value) < 1e5
    return Draft(str(int(value)), dtype="int") if is_count else Draft(repr(value), dtype="float")


def always(test: Callable[..., Any], *codes: Code) -> bool:
    """Whether `test` held of the values that `codes` had together, whenever none was NULL."""
    together = zip(*(code.seen for code in codes), strict=False)
    return all(test(*values) for values in together if all(v is not None for v in values))


def offset(text: str) -> tuple[str, int]:
    """An integer expression as the rest and a whole number added to it: n - 1 is n and -1."""
    match tree := ast.parse(text, mode="eval").body:
        case ast.Constant(int()) | ast.UnaryOp(ast.USub(), ast.Constant(int())):
            return "", ast.literal_eval(tree)
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, ast.Constant(int(value))):
            rest, added = offset(ast.unparse(left))
            return rest, added + (value if isinstance(sign, ast.Add) else -value)
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right) if offset(ast.unparse(left))[0]:
            (a, j), (b, k) = offset(ast.unparse(left)), offset(ast.unparse(right))
            return (f"{a} + ({b})", j + k) if isinstance(sign, ast.Add) else (f"{a} - ({b})", j - k)
    return f"({ast.unparse(tree)})", 0


def plus(text: str, more: int) -> str:
    match ast.parse(text, mode="eval").body:
        case ast.BinOp(ast.Constant(int(first)), ast.Sub(), right):
            rest, total = offset(ast.unparse(right))
            if rest:
                return f"{first + more - total} - ({rest})"
    rest, total = offset(text)
    total += more
    return f"{rest} {'+-'[total < 0]} {abs(total)}" if rest and total else rest or str(total)


def listed(items: Iterable[Any]) -> str:
    return f"[{', '.join(f'{item}' for item in items)}]"
