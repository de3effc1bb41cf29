"""What the user's Python code refers to, read from its compiled form without running it."""

import contextlib
import dis
import functools
import itertools
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, Self

_LIBRARIES = {"numpy", "scipy", "pandas", "polars", "pyarrow", "pygmm", *sys.stdlib_module_names}
_MOST_VISITS = 2000  # a few milliseconds, should the code lead into some large package

_WIDTH = re.compile(r"select_dtypes|dtypes|schema|view|itemsize|iinfo|tobytes")
_TYPE = re.compile(r"(is(sub)?|is_\w+_)?dtype|integer|Integral")
_TEXT = re.compile(r"str|str_|string|String|Utf8|repr|format|char|<?U\d*|S\d+|.*%[sr].*")
_FIRST_TYPE = {"vectorize", "apply_along_axis"}
_CALLING = "KW_NAMES", "PRECALL", "CALL"


@dataclass(frozen=True)
class Questions:
    """What code asks of numbers beyond their values, so that their type may matter to it."""

    width: bool  # whether they have 8 bits or 64
    type: bool  # whether they are integers or floats
    text: bool  # how they are spelt
    first_type: bool  # which type its first result has, to cast the others to

    @classmethod
    def of(cls, *roots: Any) -> Self:
        """Those of some functions and objects, and of all the user's code that they lead to."""
        words = {word for code in _code_reached(list(roots)) for word in _words(code)}
        width, type, text = (any(map(kind.fullmatch, words)) for kind in (_WIDTH, _TYPE, _TEXT))
        width = width or (type and any(re.fullmatch(r"[uU]?[iI]nt\d+", word) for word in words))
        return cls(width, type or width, text, bool(words & _FIRST_TYPE))


def refers_to(holder: Any, target: Any) -> bool:
    """Whether a function or an object of the user's has `target` itself at hand."""
    return not isinstance(holder, (dict, list, tuple, type, ModuleType)) and any(
        referent is target for referent in _referents(holder)
    )


def _code_reached(pending: list[Any]) -> Iterator[CodeType]:
    seen: dict[int, Any] = {}
    for item in pending:  # which grows
        if id(item) not in seen and len(seen) < _MOST_VISITS:
            seen[id(item)] = item
            if isinstance(item, CodeType):
                yield item
            pending.extend(_referents(item))


def _referents(item: Any) -> list[Any]:
    if isinstance(item, CodeType):
        return [constant for constant in item.co_consts if isinstance(constant, CodeType)]
    if isinstance(item, FunctionType):
        return _variables(item)
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, functools.partial):
        return [item.func, *item.args, *item.keywords.values()]
    if isinstance(item, (dict, list, tuple)):
        items = list(dict.values(item) if isinstance(item, dict) else item)
        return [type(item), *items[:_MOST_VISITS]]
    if isinstance(item, type):
        return [*vars(item).values(), *item.__bases__] if _is_users(item.__module__) else []
    if _is_users(type(item).__module__):
        return [type(item), *(vars(item).values() if type(item).__dictoffset__ else ())]
    # A property, a cached function or a vectorized one.
    inner = "fget", "func", "__wrapped__", "pyfunc"
    is_wrapper = callable(item) or hasattr(type(item), "__get__")
    return [getattr(item, name, None) for name in inner] if is_wrapper else []


def _variables(function: FunctionType) -> list[Any]:
    found = [*(function.__defaults__ or ())]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not yet assigned
            found.append(cell.cell_contents)
    if not _is_users(function.__module__):
        return found
    names = [name for code in _code_reached([function.__code__]) for name in code.co_names]
    found += [function.__globals__.get(name) for name in names]
    modules = [item for item in found if isinstance(item, ModuleType) and _is_users(item.__name__)]
    return [function.__code__, *found, *(vars(m).get(name) for m in modules for name in names)]


def _is_users(module: str | None) -> bool:
    package = str(module).partition(".")[0]
    return package not in _LIBRARIES


def _words(code: CodeType) -> Iterator[str]:
    yield from (name for name in code.co_names if name != "dtype")
    yield from (constant for constant in code.co_consts if isinstance(constant, str))
    # Constants are the names of keywords, in some versions of Python.
    steps = (step for step in dis.get_instructions(code) if step.opname != "LOAD_CONST")
    for step, following in itertools.pairwise(steps):
        if step.opname.startswith("FORMAT_"):
            yield "format"
        # To hand a type on, as np.zeros(n, x.dtype) does, is not to ask what it is.
        elif step.argval == "dtype" and step.opname == "LOAD_ATTR":
            yield from () if following.opname.startswith(_CALLING) else ("dtype",)
