"""Run the R scripts and keep what they print: `python -m vignettes.tools.record [scripts]`."""

import hashlib
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from vignettes.tools.cells import FOLDER, SCRIPTS, read_cells, tidied

_MARK = "# %% "


def ask_r(script: Path) -> dict[str, str]:
    """What each cell of an R script prints. A warning is an error: no page would show it."""
    cells = (f'cat("\\n{_MARK}{cell.title}\\n")\n{cell.source}\n' for cell in read_cells(script))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, script.name).write_text("options(warn = 2)\n" + "".join(cells), "utf-8")
        run = subprocess.run(
            ["Rscript", "--vanilla", script.name],
            cwd=folder,
            capture_output=True,
            encoding="utf-8",
            env=os.environ | {"LC_ALL": "C.UTF-8", "OPENBLAS_NUM_THREADS": "1"},
        )
    if run.returncode:
        raise RuntimeError(f"{script.name} failed:\n{run.stderr}")
    return _by_cell(run.stdout)


def recorded(script: Path) -> dict[str, str]:
    """What `ask_r` gave when it was last recorded, provided that the script is the same."""
    path = _recording_of(script)
    text = path.read_text(encoding="utf-8") if path.exists() else ""
    if not text.startswith(_heading(script)):
        raise LookupError(f"{script.name} has changed: run python -m vignettes.tools.record")
    return _by_cell(text)


def record(script: Path) -> None:
    cells = (f"{_MARK}{title}\n{output}".rstrip() for title, output in ask_r(script).items())
    _recording_of(script).write_text("\n\n".join([_heading(script), *cells]) + "\n", "utf-8")


def _by_cell(text: str) -> dict[str, str]:
    parts = re.split(f"^{_MARK}(.*)$", text, flags=re.MULTILINE)
    return {title: tidied(output) for title, output in zip(parts[1::2], parts[2::2], strict=True)}


def _recording_of(script: Path) -> Path:
    return FOLDER / "recorded" / f"{script.stem}.txt"


def _heading(script: Path) -> str:
    digest = hashlib.sha256(script.read_text(encoding="utf-8").encode()).hexdigest()
    return f"What R printed for {script.name} (SHA-256 {digest[:16]})"


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or SCRIPTS:
        record(path.with_suffix(".R"))
