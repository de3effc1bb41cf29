"""Short vectors and matrices as one Python expression for each cell, and R's operations on them."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pygmm._rlang.objects.values import Numbers
from pygmm._typing import Names

SHORT = 24  # cells at most
_ARITHMETIC = {**{s: f"({{}} {s} {{}})" for s in "+-*/"}, "^": "pow({}, {})", "%%": "({} % {})"}
_ARITHMETIC["%/%"] = "(floor({} // {}) + 0.0)"  # floor() refuses NaN
# Python's comparisons with NaN are false, where R's are NA.
_OPPOSITE = {"<": ">=", ">": "<=", "<=": ">", ">=": "<"}
_COMPARISONS = {
    **{s: f"({{0}} {s} {{1}} or not {{0}} {o} {{1}} and fail())" for s, o in _OPPOSITE.items()},
    "==": "({0} == {1} or ({0} != {0} or {1} != {1}) and fail())",
    "!=": "({0} < {1} or {0} > {1} or {0} != {1} and fail())",
}
_SAME_NAME = "exp log sqrt sin cos tan atan tanh log1p expm1 log2 log10 lgamma gamma"
_OF_ONE = {
    **{name: f"{name}({{0}})" for name in _SAME_NAME.split()},
    "floor": "(floor({0}) + 0.0)",
    "pnorm": f"(erfc({{0}} / {-math.sqrt(2)}) / 2)",
    "dnorm": f"(exp(pow({{0}}, 2) / -2) / {math.sqrt(math.tau)})",
    "plogis": "(1 / (1 + exp(-{0})))",
}


class Unsuited(Exception):
    """The code cannot be written for plain floats, or has met a case that they get wrong."""


def fail() -> NoReturn:
    raise Unsuited


@functools.lru_cache(maxsize=256)
def joined(*parts: tuple[Names | None, int]) -> Names | None:
    """The names that c() gives, from those of each part and its length."""
    names = tuple(name for own, size in parts for name in own or ("",) * size)
    return names if any(own for own, _ in parts) else None


class Short(NamedTuple):
    """Expressions for the cells, for the names as in `Numbers`, and for whether they are integers.

    Truth values are Python's, and never NA.
    """

    cells: Any
    rownames: str = "None"
    names: str = "None"
    is_whole: str = "False"
    is_truth: bool = False

    @property
    def flat(self) -> list[str]:
        return [*self.cells.ravel("F")]

    @property
    def only(self) -> str:
        return self.flat[0] if self.cells.size == 1 else fail()

    @property
    def element_names(self) -> str:
        return self.rownames if self.cells.ndim == 1 else "None"


def cells_of(*texts: str) -> Any:
    return np.array(texts, dtype=object)


def packed(texts: Sequence[str]) -> str:
    return f"({''.join(f'{text}, ' for text in texts)})"


def _each(template: str, *operands: Any) -> Any:
    return np.frompyfunc(template.format, len(operands), 1)(*operands)


def both(*tests: str) -> str:
    """Python for "all of these", worked out now as far as it can be."""
    open_tests = [test for test in tests if test != "True"]
    return (
        "False" if "False" in tests else f"({' and '.join(open_tests)})" if open_tests else "True"
    )


class Writer:
    """Collects `lines` of Python, and the constants that they use in `namespace`."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.namespace: dict[str, Any] = {**vars(math), "fail": fail, "joined": joined}
        self._constants: dict[Any, str] = {None: "None"}
        self.known: dict[str, Any] = {"None": None, "True": True, "False": False}
        self._numbers = itertools.count()

    def local(self) -> str:
        return f"v{next(self._numbers)}"

    def constant(self, value: Any) -> str:
        if value not in self._constants:
            name = self._constants[value] = self.local()
            self.namespace[name] = self.known[name] = value
        return self._constants[value]

    def held(self, x: Short) -> Short:
        """Computed once, to be used several times."""
        cells = x.cells.copy()
        for place, cell in np.ndenumerate(x.cells):
            if not cell.isidentifier() and not cell[0].isdigit():
                cells[place] = self.local()
                self.lines.append(f"{cells[place]} = {cell}")
        return x._replace(cells=cells)

    def first_names(self, a: str, b: str) -> str:
        """Python for `a or b`."""
        return b if a == "None" else a if a in self.known or b in (a, "None") else f"({a} or {b})"

    def names_at(self, names: str, places: Sequence[int | str]) -> str:
        """`places` are from 0, or Python for a position from 1."""
        if names in self.known and all(isinstance(place, int) for place in places):
            own = self.known[names]
            return self.constant(own and tuple(own[place] for place in places))
        keys = [place if isinstance(place, int) else f"int({place}) - 1" for place in places]
        picked = packed([f"{names}[{key}]" for key in keys])
        return "None" if names == "None" else f"({picked} if {names} else None)"

    def joined_names(self, parts: Sequence[tuple[str, int]]) -> str:
        if all(names in self.known for names, _ in parts):
            return self.constant(joined(*((self.known[names], size) for names, size in parts)))
        return f"joined({', '.join(f'({names}, {size})' for names, size in parts)})"

    def number(self, x: Short) -> Short:
        if not x.is_truth:
            return x
        return Short(_each("(1.0 if {} else 0.0)", x.cells), x.rownames, x.names, "True")

    def negated(self, x: Short) -> Short:
        x = self.number(x)
        return x._replace(cells=_each("(-{})", x.cells))

    def inverted(self, x: Short) -> Short:
        return x._replace(cells=_each("(not {})", x.cells)) if x.is_truth else fail()

    def operation(self, symbol: str, a: Short, b: Short) -> Short:
        if symbol in ("&", "|") and a.is_truth and b.is_truth:
            return self._elementwise(f"({{}} {symbol} {{}})", a, b)._replace(is_truth=True)
        a, b = self.number(a), self.number(b)
        if symbol in _COMPARISONS:
            result = self._elementwise(_COMPARISONS[symbol], self.held(a), self.held(b))
            return result._replace(is_truth=True)
        if symbol == "%*%":
            return self._product(a, b)
        if symbol == "^" and b.flat == ["2.0"]:
            return self.operation("*", a := self.held(a), a)._replace(is_whole="False")
        result = self._elementwise(_ARITHMETIC.get(symbol) or fail(), a, b)
        return result if symbol in "/^" else result._replace(is_whole=both(a.is_whole, b.is_whole))

    def _elementwise(self, template: str, a: Short, b: Short) -> Short:
        u, v = a.cells, b.cells
        if u.size == v.size and (u.shape == v.shape or u.ndim + v.ndim < 4):
            shape = max(u.shape, v.shape, key=len)
            u, v = u.reshape(shape, order="F"), v.reshape(shape, order="F")
        elif 1 in (u.size, v.size) and u.ndim + v.ndim < 4:
            u, v = (self.held(x).cells.ravel() if x.cells.size == 1 else x.cells for x in (a, b))
        else:
            raise Unsuited
        cells = _each(template, u, v)
        named = [x for x in (a, b) if x.cells.shape == cells.shape]
        first, last = named[0], named[-1]
        if cells.ndim == 1:
            return Short(cells, self.first_names(first.rownames, last.rownames))
        if first is not last and not {first.rownames, first.names} <= self.known.keys():
            test = f"{first.rownames} or {first.names}"
            pairs = [(first.rownames, last.rownames), (first.names, last.names)]
            rownames, names = (f"({own} if {test} else {other})" for own, other in pairs)
            return Short(cells, rownames, names)
        like = last if first.rownames == first.names == "None" else first
        return Short(cells, like.rownames, like.names)

    def _product(self, x: Short, y: Short) -> Short:
        a, b = x.cells, y.cells
        a = a if a.ndim == 2 else a[None, :] if len(a) == len(b) else a[:, None]
        b = b if b.ndim == 2 else b[:, None] if a.shape[1] == len(b) else b[None, :]
        if a.shape[1] != len(b) or (
            x.cells.ndim == y.cells.ndim == 1 and len(x.cells) != len(y.cells)
        ):
            raise Unsuited
        a = self.held(Short(a)).cells if b.shape[1] > 1 else a
        b = self.held(Short(b)).cells if len(a) > 1 else b
        sums = [_sum(_each("{} * {}", row, column)) for row in a for column in b.T]
        rownames = x.rownames if x.cells.ndim == 2 else "None"
        return Short(cells_of(*sums).reshape(len(a), -1), rownames, y.names)

    def combined(self, parts: Sequence[Short], tags: Sequence[str | None]) -> Short:
        """c(...)."""
        if all(part.is_truth for part in parts):
            raise Unsuited
        names = []
        for part, tag in zip(parts, tags, strict=True):
            own = part.element_names
            if tag:
                inner = self.known[own] if own in self.known and part.only else fail()
                own = self.constant((f"{tag}.{inner[0]}" if inner and inner[0] else tag,))
            names.append((own, part.cells.size))
        parts = [*map(self.number, parts)]
        cells = cells_of(*(cell for part in parts for cell in part.flat))
        return Short(cells, self.joined_names(names), "None", both(*(p.is_whole for p in parts)))

    def bound(self, parts: Sequence[Short], labels: Sequence[str | None]) -> Short:
        """cbind(...) of vectors that are equally long."""
        if any(part.is_truth or part.cells.shape != (parts[0].cells.size,) for part in parts):
            raise Unsuited
        cells = np.column_stack([part.cells for part in parts])
        rownames = functools.reduce(self.first_names, [part.rownames for part in parts])
        names = self.constant(tuple(label or "" for label in labels) if any(labels) else None)
        return Short(cells, rownames, names, both(*(part.is_whole for part in parts)))

    def call(self, name: str, given: Sequence[Short]) -> Short:
        """One of R's functions, with its arguments by position."""
        numbers = [*map(self.number, given)]
        match name, numbers:
            case _, [x] if name in _OF_ONE:
                return Short(_each(_OF_ONE[name], x.cells), x.rownames, x.names)
            case "dnorm" | "pnorm", [x, mean, sd] if x.cells.size >= max(
                mean.cells.size, sd.cells.size
            ):
                sd = self.held(sd)._replace(rownames="None", names="None")
                self.lines.append(f"if not {sd.only} > 0: fail()")
                z = self.operation("/", self.operation("-", x, mean), sd)
                cells = _each(_OF_ONE[name] + " / {1}" * (name == "dnorm"), z.cells, sd.only)
                return Short(_each("({})", cells), x.rownames, x.names)
            case "abs", [x]:
                return x._replace(cells=_each("abs({})", x.cells))
            case "is.na" | "is.finite", [x]:
                cells = _each("isnan({})" if name == "is.na" else "isfinite({})", x.cells)
                return Short(cells, x.rownames, x.names, "False", True)
            case "as.numeric" | "as.double", [x]:
                return Short(cells_of(*x.flat))
            case "as.vector", [_]:
                return Short(cells_of(*given[0].flat), "None", "None", *given[0][3:])
            case "unname", [_]:
                return given[0]._replace(rownames="None", names="None")
            case "drop", [_]:
                return self.dropped(given[0])
            case "t", [_]:
                return transposed(given[0])
            case "sum", [x]:
                return Short(cells_of(_sum(x.cells)), is_whole=x.is_whole)
            case "mean", [x]:
                return Short(cells_of(f"({_sum(x.cells)} / {x.cells.size})"))
            case "prod", [x]:
                return Short(cells_of(f"({' * '.join(x.flat)})"))
            case "crossprod", [x] | [x, _]:
                return self._product(transposed(x), numbers[-1])
            case "max" | "min", [_, *_]:
                return self._extreme(name, numbers)
            case "ifelse", [_, yes, no] if given[0].is_truth and not given[1].is_truth:
                test = self.held(given[0])
                choice = f"({{}} if {test.only} else {{}})".format
                same = yes.is_whole == no.is_whole
                is_whole = yes.is_whole if same else choice(yes.is_whole, no.is_whole)
                cells = cells_of(choice(yes.only, no.only)).reshape(test.cells.shape)
                return (
                    Short(cells, test.rownames, test.names, is_whole)
                    if not given[2].is_truth
                    else fail()
                )
        raise Unsuited

    def _extreme(self, name: str, parts: Sequence[Short]) -> Short:
        cells = [cell for part in parts for cell in self.held(part).flat]
        self.lines.append(f"if {' or '.join(f'{cell} != {cell}' for cell in cells)}: fail()")
        text = f"{name}({', '.join(cells)})" if cells[1:] else cells[0]
        return Short(cells_of(text), is_whole=both(*(part.is_whole for part in parts)))

    def dropped(self, x: Short) -> Short:
        """A single row or column as a vector."""
        if x.cells.ndim == 1 or 1 not in x.cells.shape:
            return x
        names = x.names if len(x.cells) == 1 else x.rownames
        if x.cells.size == 1 and x.rownames != "None":
            names = (
                x.rownames
                if x.names == "None"
                else f"({x.names} or {x.rownames} if not ({x.names} and {x.rownames}) else None)"
            )
        return x._replace(cells=x.cells.ravel(), rownames=names, names="None")


def transposed(x: Short) -> Short:
    cells = x.cells.T if x.cells.ndim == 2 else x.cells[None, :]
    return x._replace(cells=cells, rownames=x.names, names=x.rownames)


def _sum(cells: Any) -> str:
    return f"({' + '.join(cells.ravel('F'))})"


def rebuilt(slot: Short, found: Callable[[str], Any]) -> Numbers:
    """The value that the local variables of `slot` hold."""
    array = np.array([*map(found, slot.flat)], bool if slot.is_truth else float)
    kind: Any = "logical" if slot.is_truth else "integer" if found(slot.is_whole) else "double"
    return Numbers(
        array.reshape(slot.cells.shape, order="F"), kind, found(slot.names), found(slot.rownames)
    )
