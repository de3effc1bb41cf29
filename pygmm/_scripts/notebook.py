"""%%r cells, which share their variables with a notebook's Python cells."""

import base64
import io
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._rlang.parsing.source import Source
from pygmm._rlang.userdata.scope import is_code
from pygmm._scripts.conversion import from_user
from pygmm._scripts.session import Session


class RCells(Mapping[str, Any]):
    """One R session for the notebook of `shell`. As a mapping, Python's data as R's values."""

    def __init__(self, shell: Any) -> None:
        self._shell, self._session = shell, Session()
        self._session.environment.attached.append(("", self))
        self._shared: dict[str, tuple[Any, Any]] = {}  # R's value, and what Python got for it

    def register(self) -> None:
        self._shell.register_magic_function(self.run, "cell", "r")

    def run(self, line: str, cell: str) -> None:
        """Run the cell as R code. With --skip, leave out and list what cannot run."""
        if line.strip() not in ("", "--skip"):
            raise GmmError(f"%%r takes only --skip, not {line.strip()!r}.")
        self._forget_changed()
        try:
            self._session.run(Source(cell, "the cell"), skip=bool(line.strip()))
        finally:
            self._share()
            self._show_figures()

    def _forget_changed(self) -> None:
        """R reads afresh what Python has since set, deleted or changed in place."""
        ours, theirs = self._session.environment, self._shell.user_ns
        for name, (_, given) in [*self._shared.items()]:
            if (
                name not in theirs
                or theirs[name] is not given
                or not _same(given, self._session[name])
            ):
                del self._shared[name], ours[name]
        for name in [name for name in ours.stale if name in theirs]:
            del ours.stale[name]

    def _share(self) -> None:
        ours, theirs = self._session.environment, self._shell.user_ns
        for name in (self._shared.keys() | ours.stale.keys()) - ours.keys():
            self._shared.pop(name, None)
            theirs.pop(name, None)
        for name in filter(str.isidentifier, ours):
            known = self._shared.get(name)
            if not (known and known[0] is ours[name] and _same(known[1], self._session[name])):
                theirs[name] = self._session[name]
                self._shared[name] = ours[name], theirs[name]

    def _show_figures(self) -> None:
        sys.stdout.flush()
        while self._session.figures:
            image = io.BytesIO()
            self._session.figures.pop(0).savefig(image, format="png")
            self._shell.display_pub.publish(
                {"image/png": base64.b64encode(image.getvalue()).decode()}
            )

    def __contains__(self, name: object) -> bool:
        """Python's functions and modules stay out of reach."""
        theirs = self._shell.user_ns
        return (
            name in theirs and name not in self._shell.user_ns_hidden and not is_code(theirs[name])
        )

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return from_user(self._shell.user_ns[name], name)

    def __iter__(self) -> Iterator[str]:
        return filter(self.__contains__, self._shell.user_ns)

    def __len__(self) -> int:
        return len([*self])


def _same(given: Any, fresh: Any) -> bool:
    """Whether what can be changed in place has not been."""
    if isinstance(given, (pd.DataFrame, pd.Series)):
        return bool(given.equals(fresh))
    if isinstance(given, np.ndarray):
        return np.array_equal(given, fresh, equal_nan=given.dtype.kind == "f")
    if isinstance(given, dict):
        return given.keys() == fresh.keys() and all(_same(given[key], fresh[key]) for key in given)
    if isinstance(given, list):
        return len(given) == len(fresh) and all(map(_same, given, fresh))
    return not isinstance(given, (int, float, str)) or repr(given) == repr(fresh)
