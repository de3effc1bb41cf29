"""tryCatch() and its kin: errors, warnings and messages as values."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from pygmm._errors import GmmError, GmmWarning, collecting_warnings, warn
from pygmm._rlang.functions.calling import Given, Site, call
from pygmm._rlang.functions.messages import _joined
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import RFunction, text
from pygmm._rlang.operations.indexing import member
from pygmm._scripts.console import current
from pygmm._scripts.errors import is_rs_error
from pygmm._scripts.objects import Object
from pygmm._scripts.promises import Promise

_on_message: ContextVar[Callable[[str], None] | None] = ContextVar("on_message", default=None)


class Handled(list[GmmWarning]):
    """In place of a list of warnings: each goes to `handler` as it arises."""

    def __init__(self, handler: Callable[[GmmWarning], None]) -> None:
        self.append = handler  # type: ignore[method-assign]


class _Leave(BaseException):
    """The way to a handler, or back from one. No `except Exception` on that way must stop it."""


def _condition(kind: str, message: object) -> Object:
    words, name = str(message).partition("\nIn line ")[0], f"simple{kind.capitalize()}"
    items, classes = [text([words]), None], (name, kind, "condition")
    return Object(items, ("message", "call"), classes=classes, source=f"<{name}: {words}>")


@contextlib.contextmanager
def _handling(
    warning: Callable[[Any], None] | None, message: Callable[[str], None] | None
) -> Iterator[None]:
    token = _on_message.set(message or _on_message.get())
    try:
        with collecting_warnings(Handled(warning)) if warning else contextlib.nullcontext():
            yield
    finally:
        _on_message.reset(token)


def try_catch(
    site: Site,
    expr: Promise,
    *,
    error: RFunction | None = None,
    warning: RFunction | None = None,
    message: RFunction | None = None,
    finally_: Promise | None = None,
) -> Any:
    def leaving(handler: RFunction | None, kind: str) -> Any:
        def leave(raised: Any) -> None:
            if kind == "warning" and _is_a_diagnostic():
                return passed_on.append(raised)
            raise _Leave(mine, handler, _condition(kind, raised))

        return handler and leave

    mine, passed_on = object(), list[GmmWarning]()
    try:
        with _handling(leaving(warning, "warning"), leaving(message, "message")):
            return expr.value()
    except _Leave as left:
        if left.args[0] is not mine:
            raise
        return call(*left.args[1:])
    except Exception as failure:
        if error is None or not is_rs_error(failure):
            raise
        return call(error, _condition("error", failure))
    finally:
        for raised in passed_on:
            warn(str(raised), type(raised))
        if finally_ is not None:
            is_visible = current().is_visible
            finally_.value()
            current().is_visible = is_visible


def _is_a_diagnostic() -> bool:
    """Whether an estimator gave the warning. R has few such, so it must not divert a script."""
    frame: Any = sys._getframe()
    while frame.f_globals.get("__name__") in (__name__, warn.__module__):
        frame = frame.f_back
    return not frame.f_globals.get("__name__", "").startswith(("pygmm._rlang", "pygmm._scripts"))


def try_(site: Site, expr: Promise, silent: bool = False) -> Any:
    try:
        return expr.value()
    except Exception as failure:
        if not is_rs_error(failure):
            raise
        words = f"Error : {failure}\n"
    if not silent:
        sys.stderr.write(words)
    current().is_visible = False
    result = text([words])
    result.attributes = {"class": ("try-error",)}
    return result


def with_calling_handlers(site: Site, expr: Promise, *, warning: RFunction) -> Any:
    def handle(raised: GmmWarning) -> None:
        try:
            with collecting_warnings(unhandled):
                call(warning, _condition("warning", raised))
            unhandled.append(raised)
        except _Leave as left:
            if left.args != ("muffleWarning",):
                raise

    unhandled: list[GmmWarning] = []
    try:
        with _handling(handle, None):
            return expr.value()
    finally:
        for raised in unhandled:
            warn(str(raised), type(raised))


def invoke_restart(site: Site, r: str) -> None:
    if r != "muffleWarning":
        raise GmmError(f"The restart '{r}' is not supported.")
    raise _Leave(r)


def message(site: Site, *parts: Given, appendLF: bool = True) -> None:
    (_on_message.get() or sys.stderr.write)(_joined(parts) + "\n" * appendLF)


def suppress_messages(site: Site, expr: Promise) -> Any:
    with _handling(None, lambda words: None):
        return expr.value()


def condition_message(site: Site, c: Any) -> Any:
    return member(c, "message")


def stop(site: Site, *parts: Given) -> None:
    """Also of a condition, which a handler passes on."""
    if parts and "condition" in getattr(parts[0].value, "classes", ()):
        raise GmmError(strings(member(parts[0].value, "message"))[0])
    raise GmmError(_joined(parts) or "The script called stop().")


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "tryCatch": try_catch,
    "try": try_,
    "withCallingHandlers": with_calling_handlers,
    "invokeRestart": invoke_restart,
    "message": message,
    "suppressMessages": suppress_messages,
    "suppressPackageStartupMessages": suppress_messages,
    "conditionMessage": condition_message,
    "stop": stop,
}
