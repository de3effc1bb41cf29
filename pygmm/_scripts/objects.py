"""R's objects: lists that have a class, and print in their own way."""

from dataclasses import dataclass, field
from typing import Any

from pygmm._rlang.objects.values import List, Numbers


@dataclass(slots=True)
class Object(List):
    """It prints as `str(source)`. Python gets `source` in its place."""

    classes: tuple[str, ...] = ()
    source: Any = None


@dataclass(slots=True)
class Printed(Numbers):
    """A matrix that prints as the result that it came from. A changed copy has no `source`."""

    source: Any = field(default=None, init=False)
