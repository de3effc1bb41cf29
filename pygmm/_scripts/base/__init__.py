"""R's base functions that only scripts need. They know nothing of fits or formulas."""

from collections.abc import Callable
from typing import Any

FUNCTIONS: dict[str, Callable[..., Any]] = {}
# Those whose value is not printed at the top level.
INVISIBLE: set[str] = set()
