"""Finished simulations on disk, under a key that changes with all that could change them."""

import os
import sys
import sysconfig
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import joblib
import numpy as np

from pygmm._errors import GmmError
from pygmm._families.distance.simulations import Job, Task
from pygmm._families.distance.simulator import Sample
from pygmm._typing import Array
from pygmm.r._function import RFunction

_INSTALLED = tuple({sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")})
# What Python itself puts in a class, and which says nothing of what the class does.
_NOT_BEHAVIOUR = {"__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__"}
_NOT_BEHAVIOUR |= {"__dataclass_fields__", "__dataclass_params__", "__annotations__"}


class Cached:
    """`run`, whose results are kept in `folder`. One that raises an error is tried again."""

    def __init__(self, run: Task, folder: Any, key: str) -> None:
        if not isinstance(folder, (str, os.PathLike)):
            raise GmmError(f"cache must be the path of a folder, not {folder!r:.80}.")
        try:
            memory = joblib.Memory(os.path.abspath(os.path.expanduser(folder)), verbose=0)
        except OSError as error:
            raise GmmError(f"cache={folder!r} cannot serve as a folder: {error}") from None
        self._run, self._key, self._kept = run, key, memory.cache(_simulation, ignore=["run"])

    def __call__(self, job: Job, whole: bool) -> Sample:
        return Sample(*self._kept(self._key, job, whole, self._run))


def _simulation(key: str, job: Job, whole: bool, run: Task) -> tuple[Array, int | None]:
    values, size = run(job, whole)
    return values, size


def fingerprint(*parts: object) -> str:
    """A hash of these objects, and of all the user's code and variables that they lead to."""
    try:
        return str(_Hasher().hash((sys.version, np.__version__, parts)))
    except Exception as error:
        raise GmmError(
            "With cache=, all that simulate and moments refer to must be able to be pickled, or a "
            f"change in it could not be noticed: {error.args[0]!s:.200}"
        ) from None


class _Hasher(joblib.hashing.NumpyHasher):  # type: ignore[misc]
    """pickle knows a function, class or module by its name, which outlives an edit."""

    def __init__(self) -> None:
        super().__init__("sha1")
        self._seen: dict[int, tuple[int, Any]] = {}

    def save(self, item: Any) -> None:
        if id(item) in self._seen:  # a function may call itself
            super().save(("as before", self._seen[id(item)][0]))
        elif (content := _content(item)) is None:
            super().save(item)
        else:
            self._seen[id(item)] = len(self._seen), item
            super().save(content)

    def memoize(self, item: Any) -> None:
        """Only what may hold itself: whether two equal tuples are one object varies by run."""
        if not isinstance(item, tuple):
            super().memoize(item)


def _content(item: Any) -> list[Any] | None:
    """What stands for an item in the hash, or None if its pickle does."""
    if isinstance(item, CodeType):
        names = item.co_names, item.co_varnames, item.co_freevars
        return [item.co_code, item.co_exceptiontable, item.co_consts, item.co_argcount, names]
    if isinstance(item, frozenset):
        return [set(item)]  # which joblib sorts
    if isinstance(item, ModuleType):
        return [item.__name__, getattr(item, "__version__", None)]
    if isinstance(item, FunctionType):
        return _function(item)
    if isinstance(item, RFunction):
        source, name, variables = item.__reduce__()[1]
        return [source, name, cloudpickle.loads(variables)]
    if isinstance(item, type):
        if not _is_users(item.__module__):
            return [item.__module__, item.__qualname__]
        members = {name: each for name, each in vars(item).items() if name not in _NOT_BEHAVIOUR}
        return [item.__qualname__, item.__bases__, members]
    if isinstance(item, property):
        return [item.fget]
    if type(item).__name__ in ("cached_property", "member_descriptor", "_tuplegetter"):
        return [getattr(item, "func", None)]
    # A static method, or a function that is cached or compiled.
    is_wrapper = callable(item) or isinstance(item, classmethod)
    return [item.__wrapped__] if is_wrapper and hasattr(item, "__wrapped__") else None


def _function(function: FunctionType) -> list[Any]:
    cells = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
    if not _is_users(function.__module__):
        is_local = "<locals>" in function.__qualname__
        return [function.__module__, function.__qualname__, cells if is_local else None]
    words = sorted(set(_names_in(function.__code__)))
    variables = {word: function.__globals__[word] for word in words if word in function.__globals__}
    defaults = function.__defaults__, function.__kwdefaults__
    # Modules that it imports as it runs are among its names too.
    modules = [*variables.values(), *cells, *(sys.modules.get(word) for word in words)]
    for module in modules:  # which grows
        if isinstance(module, ModuleType) and _is_users(module.__name__):
            for word in vars(module).keys() & words:
                if (name := f"{module.__name__}.{word}") not in variables:
                    variables[name] = vars(module)[word]
                    modules.append(variables[name])
    return [function.__code__, defaults, cells, variables, vars(function)]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_filled(cell: Any) -> bool:
    try:
        return cell.cell_contents is not cell
    except ValueError:
        return False


def _is_users(module: str | None) -> bool:
    """Whether its code may be edited: it is neither Python's, nor ours, nor installed."""
    package = str(module).partition(".")[0]
    if package == "__main__":
        return True
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return not (package in ("pygmm", *sys.stdlib_module_names) or file.startswith(_INSTALLED))
