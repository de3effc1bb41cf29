"""The tree of an R expression, and its text as R writes it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from pygmm._rtext.literals import literal, name_text
from pygmm._rtext.numbers import format_number

CONSTANTS = frozenset(
    {"TRUE", "FALSE", "NULL", "NA", "NA_real_", "NA_integer_", "NA_character_", "Inf", "NaN"}
)
_UNSPACED = frozenset({"/", "^", ":", "%%", "%/%"})


@dataclass(frozen=True, slots=True)
class Placed:
    """What has a line in a script. The line takes no part in comparisons."""

    line: int = field(default=0, kw_only=True, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Number(Placed):
    value: float
    integer: bool = False


@dataclass(frozen=True, slots=True)
class Imaginary(Placed):
    value: float


@dataclass(frozen=True, slots=True)
class String(Placed):
    value: str


@dataclass(frozen=True, slots=True)
class Constant(Placed):
    """One of `CONSTANTS`."""

    name: str


@dataclass(frozen=True, slots=True)
class Name(Placed):
    name: str


@dataclass(frozen=True, slots=True)
class PythonCode(Placed):
    source: str


@dataclass(frozen=True, slots=True)
class Parentheses(Placed):
    inner: "Node"


@dataclass(frozen=True, slots=True)
class Unary(Placed):
    operator: str
    operand: "Node"


@dataclass(frozen=True, slots=True)
class Chain(Placed):
    """Operators of one precedence, applied from the left: a + b - c.

    It is flat so that a sum of a thousand regressors is not a thousand levels deep.
    """

    first: "Node"
    rest: tuple[tuple[str, "Node"], ...]


@dataclass(frozen=True, slots=True)
class Argument:
    """`value` is None where the place is left empty, as in m[, 2]."""

    name: str | None
    value: "Node | None"


@dataclass(frozen=True, slots=True)
class Call(Placed):
    function: str
    arguments: tuple[Argument, ...]


@dataclass(frozen=True, slots=True)
class Subscript(Placed):
    """target[...], or target[[...]] if `double`."""

    target: "Node"
    arguments: tuple[Argument, ...]
    double: bool = False


@dataclass(frozen=True, slots=True)
class Member(Placed):
    """target$name."""

    target: "Node"
    name: str


@dataclass(frozen=True, slots=True)
class Formula(Placed):
    left: "Node | None"
    right: "Node"


@dataclass(frozen=True, slots=True)
class Invocation(Placed):
    """A call of what is not a name, as in f(a)(b)."""

    function: "Node"
    arguments: tuple[Argument, ...]


@dataclass(frozen=True, slots=True)
class Assign(Placed):
    """target <- value in any spelling, or target <<- value if `outer`."""

    target: "Node"
    value: "Node"
    outer: bool = False


@dataclass(frozen=True, slots=True)
class Block(Placed):
    statements: tuple["Node", ...]
    last_line: int = field(default=0, compare=False)


@dataclass(frozen=True, slots=True)
class If(Placed):
    condition: "Node"
    then: "Node"
    otherwise: "Node | None"


@dataclass(frozen=True, slots=True)
class For(Placed):
    name: str
    values: "Node"
    body: "Node"


@dataclass(frozen=True, slots=True)
class While(Placed):
    """Also repeat, whose condition is TRUE."""

    condition: "Node"
    body: "Node"


@dataclass(frozen=True, slots=True)
class Jump(Placed):
    """break or next."""

    word: str


@dataclass(frozen=True, slots=True)
class Function(Placed):
    """The value of a parameter is its default."""

    parameters: tuple[Argument, ...]
    body: "Node"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(str(parameter.name) for parameter in self.parameters)


Leaf: TypeAlias = Number | Imaginary | String | Constant | Name | PythonCode
Control: TypeAlias = Assign | Block | If | For | While | Jump | Function | Invocation
Node: TypeAlias = Leaf | Parentheses | Unary | Chain | Call | Subscript | Member | Formula | Control


def children(node: Node) -> list[Node]:
    """The expressions directly inside `node`, from left to right."""
    inside: list[Node | None] = []
    match node:
        case Parentheses(only) | Unary(_, only) | Member(only):
            inside = [only]
        case Chain(first, rest):
            inside = [first, *(operand for _, operand in rest)]
        case Call(_, arguments):
            inside = [argument.value for argument in arguments]
        case Subscript(target, arguments) | Invocation(target, arguments):
            inside = [target, *(argument.value for argument in arguments)]
        case Formula(left, right) | While(left, right) | Assign(left, right) | For(_, left, right):
            inside = [left, right]
        case Block(statements):
            inside = [*statements]
        case If(condition, then, otherwise):
            inside = [condition, then, otherwise]
        case Function(parameters, body):
            inside = [*(parameter.value for parameter in parameters), body]
    return [child for child in inside if child is not None]


def walk(node: Node, *, into_functions: bool = True) -> Iterator[Node]:
    """`node` and everything inside it, from left to right."""
    yield node
    if into_functions or not isinstance(node, Function):
        for child in children(node):
            yield from walk(child, into_functions=into_functions)


def bare(node: Node) -> Node:
    """`node` without the parentheses around it."""
    return bare(node.inner) if isinstance(node, Parentheses) else node


def assigned_name(target: Node) -> str | None:
    """The variable that an assignment to `target` changes: x, for names(x$a)[2]."""
    match target:
        case Name(name) | String(name):
            return name
        case Subscript(inner) | Member(inner):
            return assigned_name(inner)
        case Call(_, (Argument(_, first), *_)) if first is not None:
            return assigned_name(first)
    return None


def assigned_names(node: Node, *, into_functions: bool = False) -> list[str]:
    """The variable of each assignment and loop in `node`."""
    found = (
        part.name if isinstance(part, For) else assigned_name(part.target)
        for part in walk(node, into_functions=into_functions)
        if isinstance(part, (Assign, For))
    )
    return [name for name in found if name is not None]


def free_names(node: Node) -> tuple[str, ...]:
    """The variables that `node` reads, in the order in which they first appear."""
    return tuple(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Name)))


def deparse(node: Node) -> str:
    """The text of `node` with R's spacing, which is also the name R gives to its columns."""
    match node:
        case Number(value, integer):
            return f"{value:.0f}L" if integer else format_number(value, 15)
        case String(value):
            return literal(value)
        case Constant(name):
            return name
        case Name(name):
            return name_text(name)
        case PythonCode(source):
            return f"{{{source}}}"
        case Parentheses(inner):
            return f"({deparse(inner)})"
        case Unary(operator, operand):
            return operator + deparse(operand)
        case Chain(first, rest):
            return deparse(first) + "".join(
                (operator if operator in _UNSPACED else f" {operator} ") + deparse(operand)
                for operator, operand in rest
            )
        case Call(function, arguments):
            return f"{'::'.join(map(name_text, function.split('::')))}({_listed(arguments)})"
        case Subscript(target, arguments, double):
            inside = _listed(arguments)
            return f"{deparse(target)}[{f'[{inside}]' if double else inside}]"
        case Member(target, name):
            return f"{deparse(target)}${name_text(name)}"
        case Formula(left, right):
            return f"~{deparse(right)}" if left is None else f"{deparse(left)} ~ {deparse(right)}"
        case Imaginary(value):
            return f"{format_number(value, 15)}i"
        case Function(parameters, body):
            listed = (
                Argument(p.name, p.value) if p.value else Argument(None, Name(str(p.name)))
                for p in parameters
            )
            return f"function({_listed(tuple(listed))}) {deparse(body)}"
    return "..."  # The constructs of scripts are shown by their lines.


def _listed(arguments: tuple[Argument, ...]) -> str:
    return ", ".join(
        ("" if argument.name is None else f"{name_text(argument.name)} = ")
        + ("" if argument.value is None else deparse(argument.value))
        for argument in arguments
    )
