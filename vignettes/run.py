"""Run the vignettes and print their output. No plot window opens."""

import argparse
import os
import runpy
import warnings
from pathlib import Path

# The matrices are small: more BLAS threads only fight each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib.pyplot as plt

SCRIPTS = sorted(Path(__file__).parent.glob("[0-9][0-9]_*.py"))


def run(script: Path, plots: Path | None) -> None:
    print(f"\n{f' {script.name} ':=^80}\n")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        runpy.run_path(str(script), run_name="__main__")
    if plots:
        plots.mkdir(parents=True, exist_ok=True)
        for number in plt.get_fignums():
            plt.figure(number).savefig(plots / f"{script.stem}_{number}.png")
    plt.close("all")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of the scripts' names (default: all)")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="save the plots here")
    options = parser.parse_args()
    for name in options.names:
        if not any(name in script.name for script in SCRIPTS):
            parser.error(f"'{name}' is in none of {', '.join(s.name for s in SCRIPTS)}")
    plt.switch_backend("agg")
    for script in SCRIPTS:
        if not options.names or any(name in script.name for name in options.names):
            run(script, options.plots)


if __name__ == "__main__":
    main()
