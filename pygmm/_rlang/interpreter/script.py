"""An R script or R Markdown file, read for its functions and plain constants and never run."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pygmm._errors import GmmError, listing, suggestion, warn
from pygmm._rlang.functions import IN_FORMULAS, unqualified
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.parser import parse_script
from pygmm._rlang.parsing.source import Source
from pygmm._rlang.parsing.syntax import Assign, Call, Function, Name, Node

_CHUNK = re.compile(r"^[ \t>]*(`{3,})[ \t]*\{[rR]\b([^\n]*)\}[ \t]*\n(.*?)^[ \t>]*\1", re.M | re.S)
_NOT_RUN = re.compile(r"\beval\s*=\s*F(ALSE)?\b|^#\|\s*eval:\s*false", re.M)
_PLAIN = (syntax.Number, syntax.Imaginary, syntax.String, syntax.Constant, syntax.Parentheses)
_PLAIN_TOO = (syntax.Unary, syntax.Chain, syntax.Subscript, syntax.Member)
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


def _code_of(text: str) -> str:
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
        statements, self.comments = parse_script(_code_of(source.text))
        self._assignments = Counter(name for s in statements for name in syntax.assigned_names(s))
        self._definitions: dict[str, list[Node]] = {}
        for name, value in (pair for s in statements for pair in _definitions(s)):
            self._definitions.setdefault(name, []).append(value)
        self.functions = {
            name: found[-1]
            for name, values in self._definitions.items()
            if (found := [value for value in values if isinstance(value, Function)])
        }
        self.constants: dict[str, Node] = {}
        for name, (value, *_) in self._definitions.items():
            if self._assignments[name] == 1 and all(map(self._is_plain, syntax.walk(value))):
                self.constants[name] = value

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
        """The function that `name` asks for."""
        known = [own for own in self.functions if own]
        if name in self.functions or (name is None and len(self.functions) == 1):
            return next(iter(self.functions)) if name is None else name
        if name is not None and self.assigns(name):
            raise GmmError(
                f"'{name}' is computed by {self.source.name}, which is not run here. Only a "
                f"definition, {name} <- function(...), can be taken."
            )
        if not self.functions:
            is_file = re.fullmatch(r".*\.(r|rmd|qmd|txt)", self.source.text, re.I)
            hint = f" To read a file, pass Path({self.source.text!r})." if is_file else ""
            raise GmmError(f"No function is defined in {self.source.name}.{hint}")
        if name is None:
            raise GmmError(f"name must say which function is meant: {listing(known, 20)}.")
        raise GmmError(
            f"There is no function '{name}' in {self.source.name}, which defines "
            f"{listing(known, 20) or 'one without a name'}.{suggestion(name, known)}"
        )

    def warn_if_redefined(self, name: str) -> None:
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
