"""A bar for a long run of refits."""

import sys
from typing import Any

_QUIET_SECONDS = 2.0  # a run shorter than this shows no bar


def progress_bar(total: int | None, wanted: bool = True, unit: str = "it") -> Any:
    """It shows only in a terminal or a notebook, for a log would keep its every state."""
    import tqdm

    is_terminal = getattr(sys.stderr, "isatty", bool)
    can_redraw = is_terminal() or type(sys.stderr).__module__.startswith("ipykernel")
    shown = wanted and can_redraw
    return tqdm.tqdm(total=total, unit=unit, delay=_QUIET_SECONDS, disable=not shown, leave=False)
