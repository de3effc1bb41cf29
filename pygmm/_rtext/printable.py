"""One description of a printout, shown as R's text or as HTML."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import groupby

from pygmm._rtext import markup
from pygmm._rtext.table import Table


class Printable(ABC):
    """A result that prints as in R. Declare dataclasses with `repr=False` to keep this repr."""

    __slots__ = ()

    @abstractmethod
    def _blocks(self) -> Iterable[str | Table]:
        """Tables and literal text, each starting on a new line; "" is an empty line."""

    def __str__(self) -> str:
        return "\n".join(
            block if isinstance(block, str) else block.text() for block in self._blocks()
        )

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        parts: list[str] = []
        for is_text, run in groupby(self._blocks(), key=lambda block: isinstance(block, str)):
            shown = [block if isinstance(block, str) else block.html() for block in run]
            parts += [markup.paragraphs("\n".join(shown))] if is_text else shown
        return markup.document(parts)
