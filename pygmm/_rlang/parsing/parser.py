"""Tokens to a tree, by precedence climbing, with the precedences of R's help page ?Syntax.

`_Parser` reads the expressions of formulas, and `_ScriptParser` adds the rest of R's grammar.
"""

import contextlib
import functools
from dataclasses import replace

from pygmm._errors import GmmError
from pygmm._rlang.limits import MAX_NESTING
from pygmm._rlang.parsing.syntax import (
    Argument,
    Assign,
    Block,
    Call,
    Chain,
    Constant,
    For,
    Formula,
    Function,
    If,
    Invocation,
    Jump,
    Member,
    Name,
    Node,
    Parentheses,
    String,
    Subscript,
    Unary,
    While,
    children,
)
from pygmm._rlang.parsing.tokens import Token, syntax_error, tokenize, tokenize_script

_HELP, _EQUALS, _LEFT_ARROW, _RIGHT_ARROW, _TILDE = range(1, 6)
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SPECIAL, _RANGE, _SIGN, _POWER = range(6, 16)
_FROM_THE_RIGHT = (_EQUALS, _LEFT_ARROW, _POWER)
_PREFIX = {"!": _NOT, "+": _SIGN, "-": _SIGN}
_INFIX = {
    operator: precedence
    for precedence, operators in [
        (_HELP, "?"),
        (_EQUALS, "="),
        (_LEFT_ARROW, "<- <<- :="),
        (_RIGHT_ARROW, "-> ->>"),
        (_TILDE, "~"),
        (_OR, "| ||"),
        (_AND, "& &&"),
        (_COMPARE, "< > <= >= == !="),
        (_SUM, "+ -"),
        (_PRODUCT, "* /"),
        (_SPECIAL, "|>"),
        (_RANGE, ":"),
        (_POWER, "^"),
    ]
    for operator in operators.split()
}
_HINTS = {
    "=": " Write == to compare, and ~ between a response and its regressors.",
    "<-": " To compare with a negative number, leave a space: x < -1.",
    "~": " A formula has one ~, outside any brackets.",
}
_TOO_DEEP = f"The expression is nested more than {MAX_NESTING} levels deep, which is the limit."


@functools.lru_cache(maxsize=512)
def parse(text: str) -> Node:
    """The tree of an R expression, which is a `Formula` if the text has a ~."""
    return parse_tokens(text, tokenize(text))


def parse_tokens(text: str, tokens: list[Token]) -> Node:
    """The tree of `tokens`, which close with an end token. `text` is for messages."""
    return _shallow(_Parser(text, tokens).whole())


def parse_script(text: str) -> tuple[list[Node], dict[int, str]]:
    """The statements of a script, and its comments by line."""
    tokens, comments = tokenize_script(text)
    return [_shallow(node) for node in _ScriptParser(text, tokens).statements("")], comments


def parse_start(text: str) -> tuple[list[Node], int]:
    """The statements before a script's first syntax error, and the line where the rest begins."""
    try:
        tokens, _ = tokenize_script(text)
    except GmmError as error:
        return parse_start(text[: text.rfind("\n", 0, vars(error).get("position", 0)) + 1])
    parser = _ScriptParser(text, tokens)
    with contextlib.suppress(GmmError):
        parser.statements("")
    return [_shallow(node) for node, _ in parser.finished], max(
        (0, *(n for _, n in parser.finished))
    )


def _shallow(tree: Node) -> Node:
    # Everything that reads the tree recurses, so its depth is bounded here, once.
    level = [tree]
    for _ in range(MAX_NESTING):
        if not (level := [child for node in level for child in children(node)]):
            return tree
    raise GmmError(_TOO_DEEP + (f" It is in line {tree.line}." if tree.line else ""))


class _Parser:
    def __init__(self, text: str, tokens: list[Token]) -> None:
        self._text = text
        self._ahead = tokens[::-1]
        self._depth = 0

    def whole(self) -> Node:
        if self._take("~"):
            tree: Node = Formula(None, self._expression())
        else:
            tree = self._expression()
            if self._take("~"):
                tree = Formula(tree, self._expression())
        if len(self._ahead) > 1:
            raise self._unexpected("an operator")
        return tree

    def _expression(self, loosest: int = _OR) -> Node:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self._error(_TOO_DEEP)
        node = self._operand()
        while (precedence := self._precedence()) >= loosest:
            rest: list[tuple[str, Node]] = []
            while self._precedence() == precedence:
                if rest and precedence == _COMPARE:
                    raise self._error("Comparisons cannot be chained: join them with &.")
                operator = self._ahead.pop().operator
                tighter = precedence + (precedence not in _FROM_THE_RIGHT)
                rest.append((operator, self._expression(tighter)))
            node = self._joined(node, rest)
        self._depth -= 1
        return node

    def _joined(self, first: Node, rest: list[tuple[str, Node]]) -> Node:
        return Chain(first, tuple(rest), line=first.line)

    def _operand(self) -> Node:
        _, operator, leaf, line, _ = self._ahead[-1]
        if operator in _PREFIX:
            self._ahead.pop()
            return Unary(operator, self._expression(_PREFIX[operator]), line=line)
        if operator == "(":
            return self._subscripted(Parentheses(self._in_parentheses(), line=line))
        if leaf is None:
            raise self._unexpected("a name or a number")
        self._ahead.pop()
        return self._subscripted(self._called(leaf))

    def _called(self, leaf: Node) -> Node:
        if not isinstance(leaf, Name) or self._next() not in ("(", "::"):
            return leaf
        function = f"{leaf.name}::{self._name()}" if self._take("::") else leaf.name
        self._expect("(")
        return Call(function, self._arguments(")"))

    def _in_parentheses(self) -> Node:
        self._expect("(")
        inner = self._expression()
        self._expect(")")
        return inner

    def _subscripted(self, node: Node) -> Node:
        for _ in range(MAX_NESTING):
            if (longer := self._with_suffix(node)) is None:
                return node
            node = longer
        raise self._error(_TOO_DEEP)

    def _with_suffix(self, node: Node) -> Node | None:
        operator = self._next()
        if operator not in ("$", "[", "[["):
            return None
        self._ahead.pop()
        if operator == "$":
            return Member(node, self._name(), line=node.line)
        node = Subscript(node, self._arguments("]"), operator == "[[", line=node.line)
        if operator == "[[":
            self._expect("]")
        return node

    def _arguments(self, closer: str) -> tuple[Argument, ...]:
        if self._take(closer):
            return ()
        arguments = [self._argument(closer)]
        while self._take(","):
            arguments.append(self._argument(closer))
        self._expect(closer)
        return tuple(arguments)

    def _argument(self, closer: str) -> Argument:
        if self._ahead[-1].operator in (",", closer):
            return Argument(None, None)
        name = None
        if len(self._ahead) > 1 and self._ahead[-2].operator == "=":
            name = self._name()
            self._expect("=")
        return Argument(name, self._argument_value(closer))

    def _argument_value(self, closer: str) -> Node | None:
        return self._expression()

    def _name(self) -> str:
        leaf = self._ahead[-1].leaf
        if not isinstance(leaf, (Name, String)):
            raise self._unexpected("a name")
        self._ahead.pop()
        return leaf.name if isinstance(leaf, Name) else leaf.value

    def _next(self) -> str:
        """The operator that may continue an expression."""
        return self._ahead[-1].operator

    def _precedence(self) -> int:
        operator = self._next()
        return _SPECIAL if operator.startswith("%") else _INFIX.get(operator, 0)

    def _take(self, operator: str) -> bool:
        found = self._ahead[-1].operator == operator
        if found:
            self._ahead.pop()
        return found

    def _expect(self, operator: str) -> None:
        if not self._take(operator):
            raise self._unexpected(f"'{operator}'")

    def _unexpected(self, wanted: str) -> GmmError:
        _, operator, leaf, line, _ = self._ahead[-1]
        if operator:
            hint = "" if line else _HINTS.get(operator, "")
            return self._error(f"Expected {wanted}, not '{operator}'.{hint}")
        if leaf is None:
            return self._error(f"Expected {wanted}, but the text ends.")
        return self._error(f"Expected {wanted}. A name with spaces goes in `back-quotes`.")

    def _error(self, problem: str) -> GmmError:
        return syntax_error(self._text, self._ahead[-1].position, problem)


class _ScriptParser(_Parser):
    def __init__(self, text: str, tokens: list[Token]) -> None:
        super().__init__(text, tokens)
        # For each open bracket, whether a line's end ends an expression in it.
        self._by_lines: list[bool] = []
        # The outermost statements so far, each with the line at which the next begins.
        self.finished: list[tuple[Node, int]] = []

    def statements(self, closer: str) -> list[Node]:
        self._by_lines.append(True)
        statements: list[Node] = []
        while len(self._ahead) > 1 and not (closer and self._ahead[-1].operator == closer):
            if not self._take(";"):
                statements.append(self._expression(_HELP))
                token = self._ahead[-1]
                if not (token.starts_line or token.operator in (";", "}") or len(self._ahead) == 1):
                    raise self._unexpected("an operator or a new line")
                self.finished += [] if closer else [(statements[-1], token.line)]
        self._by_lines.pop()
        return statements

    def _next(self) -> str:
        token = self._ahead[-1]
        return "" if token.starts_line and self._by_lines[-1] else token.operator

    def _joined(self, first: Node, rest: list[tuple[str, Node]]) -> Node:
        if all(operator != "|>" and _INFIX.get(operator, _OR) >= _OR for operator, _ in rest):
            return super()._joined(first, rest)
        for operator, second in rest:
            if operator in ("=", "<-", "<<-"):
                first = Assign(first, second, operator == "<<-", line=first.line)
            elif operator in ("->", "->>"):
                first = Assign(second, first, operator == "->>", line=first.line)
            elif operator == "~":
                first = Formula(first, second, line=first.line)
            elif operator == "|>":
                first = self._piped(first, second)
            else:
                first = Chain(first, ((operator, second),), line=first.line)
        return first

    def _piped(self, value: Node, into: Node) -> Node:
        """x |> f(y) is f(x, y), unless _ marks the place of x."""
        match into:
            case Name("_"):
                return value
            case Call(_, arguments) | Invocation(_, arguments):
                placed = [replace(a, value=value) if a.value == Name("_") else a for a in arguments]
                marked = any(a.value == Name("_") for a in arguments)
                first = () if marked else (Argument(None, value),)
                return replace(into, arguments=(*first, *placed))
            case Member(target) | Subscript(target):
                return replace(into, target=self._piped(value, target))
        raise self._error("The right side of |> must be a call.")

    def _operand(self) -> Node:
        token = self._ahead.pop()
        line = token.line
        match token.operator:
            case "{":
                statements = tuple(self.statements("}"))
                block = Block(statements, self._ahead[-1].line, line=line)
                self._expect("}")
                return self._subscripted(block)
            case "function" | "\\":
                return Function(self._parameters(), self._expression(_EQUALS), line=line)
            case "if":
                condition, then = self._in_parentheses(), self._expression(_EQUALS)
                otherwise = self._expression(_EQUALS) if self._take("else") else None
                return If(condition, then, otherwise, line=line)
            case "for":
                self._expect("(")
                name = self._name()
                values = self._in_parentheses(opener="in")
                return For(name, values, self._expression(_EQUALS), line=line)
            case "while":
                return While(self._in_parentheses(), self._expression(_EQUALS), line=line)
            case "repeat":
                return While(Constant("TRUE", line=line), self._expression(_EQUALS), line=line)
            case "break" | "next":
                return self._subscripted(Jump(token.operator, line=line))
            case "~":
                return Formula(None, self._expression(_OR), line=line)
            case "?":
                return Call("?", (Argument(None, self._expression(_EQUALS)),), line=line)
            case "_":
                return self._subscripted(Name("_", line=line))
        self._ahead.append(token)
        return super()._operand()

    def _parameters(self) -> tuple[Argument, ...]:
        self._expect("(")
        parameters = []
        for argument in self._arguments(")"):
            match argument:
                case Argument(None, Name(name)):
                    parameters.append(Argument(name, None))
                case Argument(None, _):
                    raise self._error("The parameters of a function must be names.")
                case _:
                    parameters.append(argument)
        if len({parameter.name for parameter in parameters}) < len(parameters):
            raise self._error("The function has two parameters of one name.")
        return tuple(parameters)

    def _called(self, leaf: Node) -> Node:
        if isinstance(leaf, (Name, String)) and self._next() in ("::", ":::"):
            self._ahead.pop()
            package = leaf.name if isinstance(leaf, Name) else leaf.value
            return Name(f"{package}::{self._name()}", line=leaf.line)
        return leaf

    def _with_suffix(self, node: Node) -> Node | None:
        operator = self._next()
        if operator not in ("(", "@"):
            return super()._with_suffix(node)
        self._ahead.pop()
        if operator == "@":
            slot = Argument(None, String(self._name()))
            return Call("@", (Argument(None, node), slot), line=node.line)
        match node:
            case Name(name) | String(name):
                return Call(name, self._arguments(")"), line=node.line)
        return Invocation(node, self._arguments(")"), line=node.line)

    def _in_parentheses(self, opener: str = "(") -> Node:
        self._expect(opener)
        self._by_lines.append(False)
        inner = self._expression(_HELP)
        self._by_lines.pop()
        self._expect(")")
        return inner

    def _arguments(self, closer: str) -> tuple[Argument, ...]:
        self._by_lines.append(False)
        arguments = super()._arguments(closer)
        self._by_lines.pop()
        return arguments

    def _argument_value(self, closer: str) -> Node | None:
        if self._ahead[-1].operator in (",", closer):
            return None
        value = self._expression(_LEFT_ARROW)
        return Chain(value, (("?", self._expression()),)) if self._take("?") else value

    def _name(self) -> str:
        if self._ahead[-1].leaf == Constant("NULL"):  # switch(x, NULL = 1)
            self._ahead.pop()
            return "NULL"
        return super()._name()
