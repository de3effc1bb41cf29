"""python -m pygmm SCRIPT."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from pygmm._errors import GmmError, GmmWarning
from pygmm._rlang.interpreter.script import read_source
from pygmm._scripts.session import Session


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status is 1 after an error, or if any statement was left out."""
    parser = argparse.ArgumentParser("python -m pygmm", description="Run an R script, without R.")
    parser.add_argument("script", type=Path, help="an .R, .Rmd or .qmd file")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="save the plots there, as PNG")
    parser.add_argument("--skip", action="store_true", help="leave out, and list, what cannot run")
    options = parser.parse_args(arguments)
    session, status = Session(), 0
    with warnings.catch_warnings():
        warnings.simplefilter("always", GmmWarning)
        warnings.showwarning = lambda message, *_, **__: _report(f"Warning: {message}")
        try:
            session.run(read_source(options.script), skip=options.skip)
        except GmmError as error:
            _report(f"Error: {error}")
            status = 1
    if options.plots is not None:
        options.plots.mkdir(parents=True, exist_ok=True)
        for number, figure in enumerate(session.figures, 1):
            figure.savefig(options.plots / f"{options.script.stem}_{number}.png")
    elif session.figures:
        _report("The script drew plots. --plots FOLDER saves them.")
    return status or int(bool(session.skipped))


def _report(message: str) -> None:
    sys.stdout.flush()  # so that it stands where it arose
    print(message, file=sys.stderr)
