"""The 0-based positions that R's `sample` picks: with or without weights and replacement."""

import math

import numpy as np

from pygmm._typing import Array, Indices
from pygmm.r._stream import Stream


def uniform_with_replacement(stream: Stream, n: int, size: int) -> Indices:
    """Numbers of just enough bits, 16 from each uniform; those too large are drawn again."""
    bits = math.ceil(math.log2(max(n, 1)))
    pieces = bits // 16 + 1
    kept = [np.empty(0, dtype=np.intp)]
    # Asking for no more than are missing never reads past the place where R stops.
    while size:
        digits = (stream.uniforms(size * pieces) * 2**16).astype(np.uint64).reshape(size, pieces)
        numbers = digits[:, 0]
        for piece in digits.T[1:]:
            numbers = numbers << 16 | piece
        numbers &= np.uint64(2**bits - 1)
        kept.append(numbers[numbers < n].astype(np.intp))
        size -= kept[-1].size
    return np.concatenate(kept)


def _uniform_position(stream: Stream, n: int) -> int:
    """One of `uniform_with_replacement`, without the cost of arrays."""
    bits = math.ceil(math.log2(n))
    while True:
        number = 0
        for _ in range(bits // 16 + 1):
            number = number << 16 | int(stream.uniform() * 2**16)
        number &= (1 << bits) - 1
        if number < n:
            return number


def uniform_distinct(stream: Stream, n: int, size: int) -> Indices:
    """A shuffle in which the last item fills each gap; among very many, repeats are redrawn."""
    if n > 1e7 and size <= n / 2:
        seen: dict[int, None] = {}
        while len(seen) < size:
            seen |= dict.fromkeys(uniform_with_replacement(stream, n, size - len(seen)).tolist())
        return np.array(list(seen), dtype=np.intp)
    drawn = []
    moved: dict[int, int] = {}
    for last in range(n - 1, n - 1 - size, -1):
        gap = _uniform_position(stream, last + 1)
        drawn.append(moved.get(gap, gap))
        moved[gap] = moved.pop(last, last)
    return np.array(drawn, dtype=np.intp)


def weighted_with_replacement(stream: Stream, p: Array, size: int) -> Indices:
    """Inversion, the likeliest item first; Walker's alias method if over 200 items are likely."""
    if np.count_nonzero(p.size * p > 0.1) > 200:
        cutoffs, aliases = _alias_table(p)
        cells = (_uniform_position(stream, p.size) for _ in range(size))
        drawn = [cell if stream.uniform() < cutoffs[cell] else aliases[cell] for cell in cells]
        return np.array(drawn, dtype=np.intp)
    order = _descending_order(p)
    return order[np.searchsorted(np.cumsum(p[order])[:-1], stream.uniforms(size))]


def weighted_distinct(stream: Stream, p: Array, size: int) -> Indices:
    """Inversion among the items that are left."""
    order = _descending_order(p)
    masses = p[order]
    drawn = np.empty(size, dtype=np.intp)
    for turn, u in enumerate(stream.uniforms(size)):
        # Summed afresh: subtracting what was drawn from 1 would lose the smallest weights.
        running = np.cumsum(masses)
        place = np.searchsorted(running, running[-1] * u)
        drawn[turn] = order[place]
        order, masses = np.delete(order, place), np.delete(masses, place)
    return drawn


def _alias_table(p: Array) -> tuple[Array, Indices]:
    """Ripley (1987), algorithm 3.13B: each short cell is topped up from the last tall one."""
    cutoffs = p * p.size
    aliases = np.arange(p.size)
    short, tall = np.flatnonzero(cutoffs < 1).tolist(), np.flatnonzero(cutoffs >= 1).tolist()
    for cell in short:
        if not tall:
            break
        aliases[cell] = donor = tall[-1]
        cutoffs[donor] += cutoffs[cell] - 1
        if cutoffs[donor] < 1:
            short.append(tall.pop())
    return cutoffs, aliases


def _descending_order(p: Array) -> Indices:
    """Williams' (1964) heapsort, which leaves equal weights in the order that R does."""
    weights, heap = p.tolist(), list(range(p.size))

    def sink(place: int, end: int) -> None:
        while (child := 2 * place + 1) < end:
            if child + 1 < end and weights[heap[child + 1]] < weights[heap[child]]:
                child += 1
            if weights[heap[place]] <= weights[heap[child]]:
                return
            heap[place], heap[child], place = heap[child], heap[place], child

    for place in reversed(range(p.size // 2)):
        sink(place, p.size)
    for end in reversed(range(1, p.size)):
        heap[0], heap[end] = heap[end], heap[0]
        sink(0, end)
    return np.array(heap, dtype=np.intp)
