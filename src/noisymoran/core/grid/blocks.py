"""The sums of `core.ratio.sums` for one block of a raster, with the weights left implicit.

A block comes with a margin of `HALO` cells: a neighbour's row-standardised weight depends
on that neighbour's own neighbours. NaN marks a cell without data, or beyond the edge.
"""

import numpy as np

from noisymoran.core.compiled import allocating_kernel
from noisymoran.core.ratio.sums import SUM_COUNT, add_site
from noisymoran.core.types import Matrix, Vector

# A cell's neighbours, and theirs, which set those neighbours' row sums.
HALO = 2
ROOK_STEPS = ((-1, 0), (0, -1), (0, 1), (1, 0))
QUEEN_STEPS = (*ROOK_STEPS, (-1, -1), (-1, 1), (1, -1), (1, 1))


@allocating_kernel
def describe_block(values: Matrix) -> Vector:
    """Count, least, greatest, and the sum of differences from the least."""
    count = 0.0
    low = np.inf
    high = -np.inf
    first = 0.0
    total = 0.0
    for row in values:
        for value in row:
            if value == value:
                first = first if count else value
                count += 1
                low, high = min(low, value), max(high, value)
                total += value - first
    return np.array([count, low, high, total + count * (first - low) if count else 0.0])


@allocating_kernel
def ends_of(block: Matrix) -> Vector:
    """The two least and the two greatest distinct finite numbers, in rising order."""
    low = above = np.inf
    high = below = -np.inf
    for row in block:
        for value in row:
            if -np.inf < value < above and value != low:
                low, above = min(low, value), max(low, value)
            if below < value < np.inf and value != high:
                below = min(high, value)
                high = max(high, value)
    return np.array([low, above, below, high])


@allocating_kernel
def sum_block(
    values: Matrix,
    variance: Matrix,
    steps: tuple[tuple[int, int], ...],
    standardise: bool,
    origin: float,
    unit: float,
    remainder: float,
) -> Vector:
    """The fields of `Sums` over the block's interior, then its number of islands."""
    height, width = values.shape
    per_unit = 1 / unit
    # Half of each weight in a cell's row; a symmetrised weight is the sum of two halves.
    halves = np.zeros((height, width))
    for i in range(1, height - 1):
        for j in range(1, width - 1):
            count = 0
            for down, across in steps:
                count += not np.isnan(values[np.uint64(i + down), np.uint64(j + across)])
            halves[i, j] = 0.5 / max(count, 1) if standardise else 0.5

    totals = np.zeros(SUM_COUNT + 1)
    for i in range(HALO, height - HALO):
        # Adding a row at a time keeps rounding small in a large block.
        sums = np.zeros(SUM_COUNT + 1)
        for j in range(HALO, width - HALO):
            if np.isnan(values[i, j]):
                continue
            r = lag = o = p = 0.0
            for down, across in steps:
                a, b = np.uint64(i + down), np.uint64(j + across)
                if not np.isnan(values[a, b]):
                    entry = halves[i, j] + halves[a, b]
                    r += entry
                    lag += entry * (values[a, b] - origin)
                    o += entry * entry
                    p += entry * entry * variance[a, b]
            z = (values[i, j] - origin) * per_unit - remainder
            v = variance[i, j] * per_unit * per_unit
            add_site(sums, z, v, 0.0, r, lag * per_unit - r * remainder, o, p * per_unit * per_unit)
            sums[SUM_COUNT] += r == 0
        totals += sums
    return totals
