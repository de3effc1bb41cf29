"""Large temporary arrays, whose memory is used again.

The C allocator returns such arrays to the system as they are freed, and faulting their pages back
in takes as long as the arithmetic on them. So a few megabytes are kept here instead.
"""

import weakref
from collections import deque

import numpy as np

from pygmm._typing import Array

# Idle buffers by the power of two that is their length: from 128 kB to 4 MB, and 20 MB at most.
# Appending and popping are atomic, so threads never get the same one.
_IDLE: dict[int, deque[Array]] = {
    power: deque(maxlen=most) for power, most in {15: 4, 16: 6, 17: 4, 18: 2, 19: 2}.items()
}
_LEAST = 2**14


def scratch(rows: int, columns: int) -> Array:
    """A column-major `np.empty`. Its memory is lent again only once every view of it is gone."""
    size = rows * columns
    if size <= _LEAST or (power := (size - 1).bit_length()) not in _IDLE:
        return np.empty((rows, columns), order="F")
    try:
        buffer = _IDLE[power].pop()
    except IndexError:
        buffer = np.empty(2**power)
    borrowed = np.frombuffer(
        buffer.data, count=size
    )  # its views refer to it, and not to the buffer
    weakref.finalize(borrowed, _IDLE[power].append, buffer).atexit = False
    return borrowed.reshape(columns, rows).T
