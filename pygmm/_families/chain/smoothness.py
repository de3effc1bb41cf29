"""The proof that a step is not continuous in the earlier coefficients.

A difference over a short interval misses a jump, and so would miss its part in the variance. So we
look over a standard error, and close in on the roughest place. As the interval halves, a fourth
difference falls to a sixteenth if the function is smooth, to a half at a kink, and not at a jump.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from pygmm._typing import Array

_NEGLIGIBLE = 1e-4  # of the spread of the rows' influence
_MOST_HALVINGS = 20  # by which a kink has fallen to a millionth


def roughest(values_at: Callable[[float], Array], reach: float) -> int | None:
    """Which of the values jumps, or has a pole, for some t between -`reach` and `reach`."""
    remembered, centre = cache(values_at), 0.0
    for halvings in range(_MOST_HALVINGS + 1):
        places = centre + reach / 2**halvings * np.linspace(-1, 1, 5)
        values = np.array([remembered(place) for place in places.tolist()])
        roughness = np.abs(np.diff(values, 4, axis=0)[0])
        if roughness[worst := int(roughness.argmax())] < _NEGLIGIBLE:
            return None
        centre = places[1 + np.abs(np.diff(values[:, worst], 2)).argmax()]
    return worst
