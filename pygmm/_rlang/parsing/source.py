"""R text with its lines, so that errors and warnings can show the line that they come from."""

import os
import sys
from dataclasses import dataclass
from types import FrameType, TracebackType

from pygmm._errors import GmmError, warn

# The file name of compiled R code, whose line numbers are those of its source. Lying inside the
# package, its frames are never taken for the user's.
COMPILED = os.path.join(os.path.dirname(__file__), "<R>")


@dataclass(frozen=True)
class Source:
    text: str
    name: str = "the R source"

    def line(self, number: int) -> str:
        return "".join(self.text.split("\n")[number - 1 : number]).strip()

    def at(self, line: int, message: str) -> str:
        return f"{message}\nIn line {line} of {self.name}:\n    {self.line(line):.200}"

    def error(self, line: int, message: str) -> GmmError:
        return GmmError(self.at(line, message))


def located(message: str, traceback: TracebackType | None) -> str:
    """`message`, with the innermost R line of `traceback`."""
    text = message
    while traceback is not None:
        if traceback.tb_frame.f_code.co_filename == COMPILED:
            text = traceback.tb_frame.f_globals["SOURCE"].at(traceback.tb_lineno, message)
        traceback = traceback.tb_next
    return text


def warn_at_line(message: str) -> None:
    """Warn, and show the R line that is running, if one is."""
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename != COMPILED:
        frame = frame.f_back
    warn(message if frame is None else frame.f_globals["SOURCE"].at(frame.f_lineno, message))
