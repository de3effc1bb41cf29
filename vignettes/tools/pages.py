"""Make the vignettes' docs pages: `python -m vignettes.tools.pages [--check]`. It needs no R."""

import argparse
import io
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from vignettes.tools.agreement import differing_numbers, without_counts, words
from vignettes.tools.cells import FOLDER, SCRIPTS, read_cells, run_cells
from vignettes.tools.record import recorded

PAGES = FOLDER.parent / "docs" / "vignettes"
_NOISE = 1e-4  # how far two machines' gradient searches may end apart
_OUTPUT = re.compile(r"^```text\n(.*?)\n```$", re.MULTILINE | re.DOTALL)


def page_of(script: Path) -> tuple[str, dict[str, Figure]]:
    """The Markdown, and the figures by file name."""
    r_script = script.with_suffix(".R")
    r_code = {cell.title: cell.source for cell in read_cells(r_script)}
    r_output, results = recorded(r_script), run_cells(script)
    parts = []
    figures: dict[str, Figure] = {}
    for cell in read_cells(script):
        if cell.is_prose:
            parts.append(cell.prose)
            continue
        result = results[cell.title]
        sides = [_side("Python", cell.source, "\n\n".join([result.output, *result.warnings]))]
        if cell.title in r_code:
            sides.insert(0, _side("R", r_code[cell.title], r_output[cell.title]))
        parts += ['<div class="pair" markdown>', *sides, "</div>"]
        for figure in result.figures:
            name = f"{script.stem}_{len(figures) + 1}.png"
            figures[name] = figure
            parts.append(f"![{cell.title}](images/{name})")
    parts.append(
        f"This page is made from `vignettes/{script.name}` and `vignettes/{r_script.name}`\n"
        "by `python -m vignettes.tools.pages`."
    )
    return "\n\n".join(parts) + "\n", figures


def _side(language: str, code: str, output: str) -> str:
    blocks = [f"**{language}**", f"```{language.lower()}\n{code}\n```"]
    if output := output.strip("\n"):
        blocks.append(f"```text\n{output}\n```")
    return "\n\n".join(["<div markdown>", *blocks, "</div>"])


def description(figure: Figure) -> str:
    """What a figure shows, which unlike its pixels outlasts a new version of matplotlib."""
    return "\n".join(line for ax in figure.axes for line in _describe(ax))


def _describe(ax: Axes) -> Iterator[str]:
    legend = ax.get_legend()
    entries = [text.get_text() for text in legend.get_texts()] if legend else []
    yield " | ".join([ax.get_title(), ax.get_xlabel(), ax.get_ylabel(), *entries])
    drawn = [line.get_xydata() for line in ax.lines]
    if ax.get_label() != "<colorbar>":
        bars = (bars for bars in ax.collections if isinstance(bars, LineCollection))
        drawn += [segment for each in bars for segment in each.get_segments()]
    for points in map(np.asarray, drawn):
        if points.size:
            lengths = np.linalg.norm(np.nan_to_num(points), axis=0)
            yield f"{len(points)} points of length {lengths[0]:.3f} and {lengths[1]:.3f}"


def _save(figure: Figure, path: Path) -> None:
    """With a small palette, and its description inside."""
    raw, notes = io.BytesIO(), PngInfo()
    figure.savefig(raw, format="png", dpi=100)
    notes.add_text("Description", description(figure))
    image = Image.open(raw).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(path, optimize=True, pnginfo=notes)


def _same(old: str, new: str) -> bool:
    old, new = without_counts(old), without_counts(new)
    return words(old) == words(new) and not differing_numbers(old, new, _NOISE)


def same_page(old: str, new: str) -> bool:
    """Prose and code exactly, and output up to the noise between machines."""
    before, after = _OUTPUT.split(old), _OUTPUT.split(new)
    return before[::2] == after[::2] and all(map(_same, before[1::2], after[1::2]))


def stale_files(script: Path, pages: Path = PAGES) -> list[Path]:
    """Those of a vignette's files that are missing, or differ from what its scripts give."""
    text, figures = page_of(script)
    page = pages / f"{script.stem}.md"
    stale = [] if page.exists() and same_page(page.read_text(encoding="utf-8"), text) else [page]
    for name, figure in figures.items():
        path = pages / "images" / name
        if not (path.exists() and _same(_description_in(path), description(figure))):
            stale.append(path)
    return stale


def _description_in(path: Path) -> str:
    with Image.open(path) as image:
        return str(image.info.get("Description", ""))


def orphans() -> list[Path]:
    """The files that no vignette makes."""
    made = {name for script in SCRIPTS for name in (f"{script.stem}.md", *page_of(script)[1])}
    return [path for path in PAGES.rglob("*.*") if path.name not in made]


def write(script: Path) -> None:
    text, figures = page_of(script)
    (PAGES / "images").mkdir(parents=True, exist_ok=True)
    (PAGES / f"{script.stem}.md").write_text(text, encoding="utf-8")
    for name, figure in figures.items():
        _save(figure, PAGES / "images" / name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only say which files are stale")
    if parser.parse_args().check:
        stale = [path for script in SCRIPTS for path in stale_files(script)] + orphans()
        sys.exit("\n".join(f"Stale: {path.relative_to(PAGES)}" for path in stale) or None)
    for script in SCRIPTS:
        write(script)
    for path in orphans():
        path.unlink()


if __name__ == "__main__":
    main()
