"""R's base graphics, drawn by matplotlib. It is imported when the first plot is."""

from pygmm._scripts.base.plots import (
    additions,
    charts,
    correlograms,
    device,
    distributions,
    parameters,
)

_DRAWING = additions.FUNCTIONS | charts.FUNCTIONS | device.FUNCTIONS | distributions.FUNCTIONS
_DRAWING |= correlograms.FUNCTIONS
FUNCTIONS = _DRAWING | parameters.FUNCTIONS
# These say for themselves whether their value is printed: it is, if they draw nothing.
TRANSPARENT = {"hist", "acf", "pacf"}
INVISIBLE = _DRAWING.keys() - {"dev.off"}
