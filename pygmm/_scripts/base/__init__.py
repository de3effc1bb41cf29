"""R's base functions that only scripts need. They know nothing of fits."""

from pygmm._scripts.base import (
    algebra,
    classes,
    dates,
    descriptive,
    files,
    frames,
    hypotheses,
    optimizers,
    plots,
    series,
    strings,
    tables,
    utilities,
)

_OF_DATA = (classes, dates, files, frames, series, strings, tables, utilities)
_OF_NUMBERS = (algebra, descriptive, hypotheses, optimizers, plots)
FUNCTIONS = {name: f for module in _OF_DATA + _OF_NUMBERS for name, f in module.FUNCTIONS.items()}
INVISIBLE, TRANSPARENT = plots.INVISIBLE, plots.TRANSPARENT
