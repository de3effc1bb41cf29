"""R's objects: lists that have a class, and print in their own way."""

from dataclasses import dataclass
from typing import Any

from pygmm._rlang.values import List


@dataclass(slots=True)
class Object(List):
    """It prints as `str(source)`. Python gets `source` in its place."""

    classes: tuple[str, ...] = ()
    source: Any = None
