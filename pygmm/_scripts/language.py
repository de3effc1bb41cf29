"""Code as a value: quote(), substitute() of an argument, and match.call()."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pygmm._rlang.functions.calling import Site, matched
from pygmm._rlang.interpreter.runtime import Closure, Environment
from pygmm._rlang.objects.values import Factor, described, text
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.source import Source
from pygmm._rtext import Call, deparse_lines
from pygmm._scripts.base.arguments import is_written_out
from pygmm._scripts.environment import Caller, environment_of
from pygmm._scripts.errors import Unsupported
from pygmm._scripts.formulas import Formula
from pygmm._scripts.objects import Object
from pygmm._scripts.promises import Promise

_CALL = "..call"  # No script can read a name with two dots.


@dataclass(frozen=True, slots=True)
class KnowingItsCall(Closure):
    """A function that asks how it was called."""

    def __call__(self, site: Site, *values: Any) -> Any:
        return self.definition.body(self.environment(site, values))

    def environment(self, site: Site, values: Sequence[Any]) -> Environment:
        env = Closure.environment(self, site, values)
        env[_CALL] = site, self.definition
        return env


class Quoted(Source):
    def __str__(self) -> str:
        return "\n".join(deparse_lines(self.text))


def _quoted(node: syntax.Node) -> Object:
    code = syntax.deparse(node)
    kind = "name" if isinstance(node, syntax.Name) else "call"
    return Object([text([code])], classes=(kind,), source=Quoted(code, "the quoted code"))


def match_call(site: Caller) -> Object:
    return _quoted(_matched_call(site))


def _matched_call(site: Caller) -> syntax.Call:
    outer, definition = environment_of(site).get(_CALL, (None, None))
    if outer is None or not is_written_out(outer):
        raise Unsupported(
            f"{site.call.function}() is not supported outside a function, or in one that is "
            "called through dots, do.call() or sapply()."
        )
    given, rest = matched(definition.name, definition.parameters, outer.tags)
    typed = outer.call.arguments
    named = [syntax.Argument(p, typed[given[p]].value) for p in definition.parameters if p in given]
    return syntax.Call(outer.call.function, (*named, *(typed[place] for place in rest)))


def substitute(site: Caller, expr: Promise) -> Object:
    for item in _matched_call(site).arguments:
        if item.value and syntax.Name(str(item.name)) == expr.node:
            return _quoted(item.value)
    raise Unsupported("substitute() of anything but an argument that was given is not supported.")


def quote(site: Site, expr: Promise) -> Object:
    return _quoted(expr.node)


def deparse(site: Site, expr: Any) -> Factor:
    if not isinstance(source := getattr(expr, "source", None), (Formula, Call, Quoted)):
        raise Unsupported(f"deparse() of {described(expr)} is not supported.")
    return text(str(source).split("\n"))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "match.call": match_call,
    "substitute": substitute,
    "quote": quote,
    "deparse": deparse,
}
