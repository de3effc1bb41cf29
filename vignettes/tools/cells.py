"""A vignette as cells. Those of the Python and R scripts are paired by the title after `# %%`."""

import ast
import contextlib
import io
import re
import textwrap
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from pygmm import GmmWarning

FOLDER = Path(__file__).parent.parent
SCRIPTS = sorted(FOLDER.glob("[0-9][0-9]_*.py"))


@dataclass(frozen=True)
class Cell:
    title: str
    source: str
    lines: range

    @property
    def is_prose(self) -> bool:
        return self.title == "[markdown]"

    @property
    def prose(self) -> str:
        return re.sub(r"^# ?", "", self.source, flags=re.MULTILINE)


@dataclass(frozen=True)
class Result:
    output: str
    warnings: list[str]
    figures: list[Figure]


def read_cells(script: Path) -> list[Cell]:
    lines = script.read_text(encoding="utf-8").splitlines()
    marks = [place for place, line in enumerate(lines) if line.startswith("# %%")]
    cells = [
        Cell(lines[start][4:].strip(), "\n".join(lines[start + 1 : end]).strip(), range(start, end))
        for start, end in zip(marks, [*marks[1:], len(lines)], strict=True)
    ]
    titles = [cell.title for cell in cells if not cell.is_prose]
    if marks[0] != 0 or len(set(titles)) < len(titles):
        raise ValueError(
            f"{script.name} must begin with '# %%', and its cells' titles must differ."
        )
    return cells


@cache
def run_cells(script: Path) -> dict[str, Result]:
    """What each code cell of a Python script gives, by its title."""
    plt.switch_backend("agg")
    # Statements keep their file and lines, from which a fit echoes its call.
    statements = ast.parse(script.read_text(encoding="utf-8")).body
    namespace = {"__name__": "__main__"}
    results = {}
    for cell in read_cells(script):
        if not cell.is_prose:
            own = [statement for statement in statements if statement.lineno - 1 in cell.lines]
            results[cell.title] = _run(ast.Module(own, []), script, namespace)
    return results


def _run(module: ast.Module, script: Path, namespace: dict[str, str]) -> Result:
    output, earlier = io.StringIO(), set(plt.get_fignums())
    with (
        contextlib.redirect_stdout(output),
        warnings.catch_warnings(record=True) as caught,
        pd.option_context("display.max_columns", 20, "display.width", 80),  # not the terminal's
    ):
        warnings.simplefilter("ignore")
        for category in (GmmWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        exec(compile(module, script, "exec"), namespace)
    figures = [plt.figure(number) for number in plt.get_fignums() if number not in earlier]
    for figure in figures:
        plt.close(figure)
    said = [textwrap.fill(f"{w.category.__name__}: {w.message}", 64) for w in caught]
    return Result(tidied(output.getvalue()), said, figures)


def tidied(output: str) -> str:
    """Without trailing spaces, or empty lines at either end."""
    return "\n".join(line.rstrip() for line in output.splitlines()).strip("\n")
