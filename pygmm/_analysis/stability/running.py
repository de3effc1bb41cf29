"""Running sums of products of moments whose parameters change with the end of the sum."""

import numpy as np

from pygmm._typing import Array

_BLOCK = 12  # rows, which balances the work between blocks against that within one
_BATCH_SIZE = 2**17  # in numbers held


def running_products(terms: Array, points: Array) -> Array:
    """Σ_t h_t h_t′ for h_t = p_j′ terms_t, over the rows t up to each of the last len(points).

    `terms` is n × w × q, and `points` has a row p_j of w for each sum. A sum is quadratic in its
    point, so the products of the terms are accumulated once for all, in blocks of rows. Only the
    rows in a sum's own block are evaluated at its point. So the time is linear in n.
    """
    (n, width, q), size = terms.shape, len(points)
    head = terms[: n - size].reshape(n - size, width * q)
    total, sums = head.T @ head, np.empty((size, q, q))
    step = _BLOCK * max(_BATCH_SIZE // (total.size + _BLOCK**2 * q), 1)
    is_earlier = np.tri(_BLOCK)[..., np.newaxis]
    for start in range(0, size, step):
        rows, near = (_in_blocks(x[start : start + step]) for x in (terms[n - size :], points))
        flat, blocks = rows.reshape(len(rows), _BLOCK, -1), len(rows)
        before = np.cumsum(np.concatenate([[total], flat.mT @ flat]), axis=0)
        total = before[-1]
        by_pair = before[:-1].reshape(blocks, width, q, width, q).swapaxes(2, 3)
        pairs = (near[..., np.newaxis] * near[:, :, np.newaxis]).reshape(blocks, _BLOCK, -1)
        earlier = pairs @ by_pair.reshape(blocks, width**2, q**2)
        own = near @ rows.swapaxes(1, 2).reshape(blocks, width, -1)
        own = (own.reshape(blocks, _BLOCK, _BLOCK, q) * is_earlier).reshape(-1, _BLOCK, q)
        sums[start : start + step] = (earlier.reshape(-1, q, q) + own.mT @ own)[: size - start]
    return sums


def _in_blocks(values: Array) -> Array:
    """The last block is filled with zeros."""
    zeros = np.zeros((-len(values) % _BLOCK, *values.shape[1:]))
    return np.concatenate([values, zeros]).reshape(-1, _BLOCK, *values.shape[1:])
