"""An R script or R Markdown file, read for its functions and plain constants and never run."""

import codecs
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from pygmm._errors import GmmError, listing, suggestion, warn
from pygmm._rlang.functions import IN_FORMULAS, unqualified
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.parser import parse_script, parse_start
from pygmm._rlang.parsing.source import Source
from pygmm._rlang.parsing.syntax import Assign, Call, Function, Name, Node

_CHUNK = re.compile(r"^[ \t>]*(`{3,})[ \t]*\{[rR]\b([^\n]*)\}[ \t]*\n(.*?)^[ \t>]*\1", re.M | re.S)
_NOT_RUN = re.compile(r"\beval\s*=\s*F(ALSE)?\b|^#\|\s*eval:\s*false", re.M)
_PLAIN = (syntax.Number, syntax.Imaginary, syntax.String, syntax.Constant, syntax.Parentheses)
_PLAIN_TOO = (syntax.Unary, syntax.Chain, syntax.Subscript, syntax.Member)
_DEFINITION = re.compile(r"^[ \t]*([\w.]+)[ \t]*(?:<<?-|=)\s*(?:function|\\)\s*\(", re.M)
_ASSIGNED = re.compile(r"([\w.]+)[^\n<=]*(?:<-|=(?!=))|(?:->>?|for\s*\()\s*([\w.]+)")
PREDEFINED = ("T", "F", "pi", ".Machine")


def read_source(source: str | Path) -> Source:
    if isinstance(source, Path):
        try:
            text, name = _decoded(source.read_bytes()), source.name
        except OSError as error:
            raise GmmError(f"The R file '{source}' cannot be read: {error.strerror}.") from None
    else:
        text, name = source, Source.name
    return Source(re.sub(r"\r\n?", "\n", text).strip("\ufeff\x1a"), name)


def _decoded(content: bytes) -> str:
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if is_wide else ("utf-8", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")


def code_of(text: str) -> str:
    """Of R Markdown, the chunks that R would run, each on its own lines. Of a script, all."""
    code, end = "", 0
    for chunk in _CHUNK.finditer(text):
        if not _NOT_RUN.search(chunk[2] + "\n" + "".join(re.findall(r"#\|.*\n", chunk[3]))):
            code += "\n" * text.count("\n", end, chunk.start(3)) + chunk[3]
            end = chunk.end(3)
    return code if _CHUNK.search(text) else text


class Script:
    """`functions` and `constants` are by name; a function that has none is under ""."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.functions: dict[str, Function] = {}
        self.constants: dict[str, Node] = {}
        self._assignments: Counter[str] = Counter()
        self._definitions: dict[str, list[Node]] = {}
        # The definitions inside others, each with the functions around it.
        self._inner: dict[str, list[tuple[Function, tuple[Function, ...]]]] = {}
        self._syntax_error: GmmError | None = None
        self._unreadable: set[str] = set()
        self.comments: dict[int, str] = {}
        try:
            statements, self.comments = parse_script(code_of(source.text))
        except GmmError as error:
            if not hasattr(error, "position"):
                raise
            self._syntax_error, statements = error, self._readable(code_of(source.text))
        self._enter(statements)
        for statement in statements:
            self._note_inner(statement, ())

    def _readable(self, text: str) -> list[Node]:
        """What stands above a syntax error, and below it the definitions that are whole."""
        statements, line = parse_start(text)
        start = sum(len(own) + 1 for own in text.split("\n")[: max(line - 1, 0)])
        # What is assigned below may be anything, and so is no constant.
        self._assignments.update(a or b for a, b in _ASSIGNED.findall(text, start))
        while found := _DEFINITION.search(text, start):
            more, line = parse_start(
                "\n" * text.count("\n", 0, found.start()) + text[found.start() :]
            )
            statements += [s for s in more if isinstance(getattr(s, "value", None), Function)]
            self._unreadable.update(() if more else [found[1]])
            start = max(
                found.end(), sum(len(own) + 1 for own in text.split("\n")[: max(line - 1, 0)])
            )
        return statements

    def _enter(self, statements: Sequence[Node], parameters: Sequence[str] = ()) -> None:
        """Take the definitions and constants of the script, or of a function, which hide others."""
        assigned = [*parameters, *(name for s in statements for name in syntax.assigned_names(s))]
        self._assignments.update(assigned)
        own: dict[str, list[Node]] = {}
        for name, value in (pair for s in statements for pair in _definitions(s)):
            own.setdefault(name, []).append(value)
        self._definitions |= own
        for name in assigned:
            self.constants.pop(name, None)
        for name in parameters:
            self.functions.pop(name, None)
        for name, values in own.items():
            if found := [value for value in values if isinstance(value, Function)]:
                self.functions[name] = found[-1]
            if self._assignments[name] == 1 and all(map(self._is_plain, syntax.walk(values[0]))):
                self.constants[name] = values[0]

    def _note_inner(self, node: Node, around: tuple[Function, ...]) -> None:
        match node:
            case Assign(Name(name) | syntax.String(name), Function() as function):
                self._inner.setdefault(name, []).append((function, around))
        for child in syntax.children(node):
            self._note_inner(child, (*around, node) if isinstance(node, Function) else around)

    def _move_to(self, name: str) -> None:
        """See the script from the last definition of `name`, which is inside something else."""
        around = self._inner[name][-1][1]
        for function in around:
            self._enter([function.body], function.names)
        parameters = [own for function in around for own in function.names]
        for other, found in self._inner.items():
            visible = [own for own, outer in found if outer == around[: len(outer)]]
            if visible and (other == name or other not in (*self.functions, *parameters)):
                self.functions[other] = visible[-1]
                self._definitions[other] = (
                    [own for own, _ in found] if other == name else [*visible]
                )

    def _is_plain(self, node: Node) -> bool:
        match node:
            case Name(name):
                return name in self.constants or (name in PREDEFINED and not self.assigns(name))
            case Call(name):
                known = unqualified(name) in (*IN_FORMULAS, "list", "paste", "paste0")
                return known and name not in self.functions
            case syntax.Chain(_, rest):
                return all(symbol in IN_FORMULAS for symbol, _ in rest)
        return isinstance(node, _PLAIN + _PLAIN_TOO)

    def assigns(self, name: str) -> bool:
        return name in self._assignments

    def chosen(self, name: str | None) -> str:
        """The function that `name` asks for. One inside another then sees that one's names."""
        if name is None and not self.functions and len(self._inner) == 1:
            (name,) = self._inner
        if name not in self.functions and name in self._inner:
            self._move_to(str(name))
        is_found = name in self.functions or (
            name is None and len(self.functions) == 1 and not self._unreadable
        )
        if self._syntax_error and (name in self._unreadable or not is_found):
            raise self._syntax_error
        known = [own for own in self.functions | self._inner if own]
        if is_found:
            return next(iter(self.functions)) if name is None else name
        if name is not None and self.assigns(name):
            raise GmmError(
                f"'{name}' is computed by {self.source.name}, which is not run here. Only a "
                f"definition, {name} <- function(...), can be taken."
            )
        if not (self.functions or known):
            is_file = re.fullmatch(r".*\.(r|rmd|qmd|txt)", self.source.text, re.I)
            hint = f" To read a file, pass Path({self.source.text!r})." if is_file else ""
            raise GmmError(f"No function is defined in {self.source.name}.{hint}")
        if name is None:
            raise GmmError(f"name must say which function is meant: {listing(known, 20)}.")
        raise GmmError(
            f"There is no function '{name}' in {self.source.name}, which defines "
            f"{listing(known, 20) or 'one without a name'}.{suggestion(name, known)}"
        )

    def check(self, needed: Collection[str]) -> None:
        """Warn of a syntax error elsewhere, and of `needed` functions that are defined twice."""
        if self._syntax_error:
            if self._unreadable & {*needed}:
                raise self._syntax_error
            warn(f"R could not run all of {self.source.name}. {self._syntax_error}")
        for name in self.functions.keys() & needed:
            self._warn_if_redefined(name)

    def _warn_if_redefined(self, name: str) -> None:
        versions = [value for value in self._definitions[name] if isinstance(value, Function)]
        if len(set(versions)) > 1:
            lines = listing(version.line for version in versions)
            warn(f"'{name}' is defined in lines {lines} of {self.source.name}; the last is taken.")


def _definitions(statement: Node) -> Iterator[tuple[str, Node]]:
    match syntax.bare(statement):
        case Function() as function:
            yield "", function
        case syntax.Block(statements):
            for inner in statements:
                yield from _definitions(inner)
        case Assign(Name(name) | syntax.String(name), value):
            value = syntax.bare(value)
            while isinstance(value, Assign):  # a <- b <- 1
                yield from _definitions(value)
                value = syntax.bare(value.value)
            yield name, value


def free_variables(node: Node, bound: frozenset[str] = frozenset()) -> list[str]:
    """The names that `node` may read, or call, before it has assigned them."""
    free: dict[str, None] = {}
    _follow(node, set(bound), free)
    return list(free)


def _follow(node: Node, bound: set[str], free: dict[str, None], around: Node | None = None) -> None:
    match node:
        case Name(name) if name not in bound:
            free[name] = None
        case Function():
            # By the time that it is called, the function around it has made its variables.
            outer = syntax.assigned_names(around) if around else ()
            later = {*bound, *node.names, *outer}
            for default in syntax.children(node)[:-1]:
                _follow(default, {*later, *syntax.assigned_names(node.body)}, free, node.body)
            _follow(node.body, later, free, node.body)
        case Assign(target, value, outer_assignment):
            _follow(value, bound, free, around)
            if not isinstance(target, Name):
                _follow(target, bound, free, around)
            if not outer_assignment:
                bound.add(str(syntax.assigned_name(target)))
        case syntax.For(name, values, body):
            _follow(values, bound, free, around)
            bound.add(name)
            _follow(body, bound, free, around)
        case syntax.If(condition, then, otherwise):
            _follow(condition, bound, free, around)
            sides = set(bound), set(bound)
            for branch, side in zip((then, otherwise), sides, strict=True):
                if branch is not None:
                    _follow(branch, side, free, around)
            bound |= sides[0] & sides[1]
        case _:
            for child in syntax.children(node):
                _follow(child, bound, free, around)
