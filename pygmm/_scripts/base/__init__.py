"""R's base functions that only scripts need. They know nothing of fits."""

from pygmm._scripts.base import (
    algebra,
    classes,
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

_MODULES = (
    algebra,
    classes,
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
FUNCTIONS = {name: function for module in _MODULES for name, function in module.FUNCTIONS.items()}
INVISIBLE, TRANSPARENT = {*plots.INVISIBLE, "flush.console"}, plots.TRANSPARENT
