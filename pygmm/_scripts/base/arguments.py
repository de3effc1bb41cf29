"""What the base functions share: their arguments as typed, formulas, and results with a class."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pygmm._errors import GmmError
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import Given, Site, call
from pygmm._rlang.objects.values import List, boxed
from pygmm._rlang.parsing import syntax
from pygmm._scripts.attributes import has_class, r_value
from pygmm._scripts.objects import Object


def typed(site: Site, name: str, position: int = 0) -> str:
    """The text of the argument `name`, which if it has no name is the `position`-th such."""
    arguments = [item for item in site.call.arguments if item.value is not None]
    unnamed = [item for item in arguments if not item.name]
    found = [item for item in arguments if item.name == name] or unnamed[position : position + 1]
    return syntax.deparse(found[0].value) if found and found[0].value else name


def is_written_out(site: Site) -> bool:
    """Whether the call shows its arguments, which it does not under dots, sapply or do.call."""
    values = [argument.value for argument in site.call.arguments]
    return len(values) == len(site.tags) and None not in values and syntax.Name("...") not in values


def builtin(name: str, *values: Any, **named: Any) -> Any:
    """The value of one of the interpreter's own functions."""
    more = [Given(key.replace("_", "."), r_value(value)) for key, value in named.items()]
    return boxed(call(BUILTINS[name], *map(r_value, values), more=more))


def is_formula(x: Any) -> bool:
    return has_class(x, "formula")


def formula_sides(formula: Any, data: Any) -> tuple[List, List]:
    """The variables to the left and right of the ~. A dot stands for the other columns."""
    node, columns = formula.source.node, getattr(data, "names", None) or ()
    left, right = _terms(node.left), _terms(node.right)
    used = {syntax.deparse(term) for term in left + right}
    others = [syntax.Name(name) for name in columns if name not in used]

    def variables(terms: list[syntax.Node]) -> List:
        terms = [one for term in terms for one in (others if term == syntax.Name(".") else [term])]
        values = [boxed(formula.source.evaluate(term, data)) for term in terms]
        return List(values, tuple(map(syntax.deparse, terms)), True)

    sides = variables(left), variables(right)
    if len({len(item) for side in sides for item in side.items}) > 1:
        raise GmmError(f"The variables of {syntax.deparse(node)} differ in length.")
    return sides


def _terms(node: syntax.Node | None) -> list[syntax.Node]:
    match node:
        case None | syntax.Number(1):
            return []
        case syntax.Chain(first, rest) if all(sign in ("+", "*") for sign, _ in rest):
            return [term for part in (first, *(part for _, part in rest)) for term in _terms(part)]
        case syntax.Call("cbind", arguments) if not any(item.name for item in arguments):
            return [item.value for item in arguments if item.value]
        case syntax.Chain():
            raise GmmError(f"Write I({syntax.deparse(node)}): in a formula this is not arithmetic.")
    return [node]


@dataclass(frozen=True)
class _Printout:
    text: Callable[[], str]

    def __str__(self) -> str:
        return self.text().removesuffix("\n")


def classed(components: List, name: str, text: Callable[[], str]) -> Object:
    """A list of the class `name`. Its `text` is made when it is printed."""
    return Object(components.items, components.names, classes=(name,), source=_Printout(text))


def about(answer: Callable[[Any], Any]) -> Callable[..., Any]:
    """The R function of one argument, x, whose value is `answer(x)`."""

    def asked(site: Site, x: Any) -> Any:
        return r_value(answer(x))

    return asked
