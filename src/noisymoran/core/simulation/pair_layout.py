"""Lay a form's pairs out for the permutation kernel.

The kernel takes the sites a block at a time. A site's values are needed only until its last
neighbour, so they live in a ring of rows, which stays in cache when neighbours are close.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from noisymoran.core.matrices import row_of_each_entry, unsigned
from noisymoran.core.ratio.quadratic_forms import Form
from noisymoran.core.simulation.lanes import LANES
from noisymoran.core.types import Vector

# A judgement: this many rows of lanes take 16 kB, which fits a core's first cache.
BLOCK = 256
# A judgement: this many rows of lanes take 256 kB, which fits a core's second cache.
_BANDWIDTH_IN_CACHE = 4096


class Pairs(NamedTuple):
    """Each pair once: its two sites' flat offsets in the ring, and its weight."""

    later: np.ndarray
    earlier: np.ndarray
    entries: Vector
    #: Block k completes the pairs from `block_ends[k]` up to `block_ends[k + 1]`.
    block_ends: np.ndarray


class PairLayout(NamedTuple):
    pairs: Pairs
    ring_rows: int
    #: The sites in the order taken; None for their own order.
    order: np.ndarray | None


_layouts: WeakKeyDictionary[Form, PairLayout] = WeakKeyDictionary()


def layout_of(form: Form) -> PairLayout:
    if form not in _layouts:
        _layouts[form] = _lay_out(form.matrix)
    return _layouts[form]


def _lay_out(matrix: sparse.csr_array) -> PairLayout:
    order = None
    if _bandwidth(matrix) > _BANDWIDTH_IN_CACHE:
        order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
        matrix = matrix[order][:, order]
    ring_rows = (_bandwidth(matrix) // BLOCK + 2) * BLOCK
    later, earlier = row_of_each_entry(matrix), matrix.indices
    lower = earlier <= later
    later = later[lower]
    earlier = earlier[lower]
    entries = matrix.data[lower]
    entries[later != earlier] *= 2
    starts = np.arange(0, matrix.shape[0] + BLOCK, BLOCK, dtype=later.dtype)
    offset = np.uint32 if ring_rows * LANES < 2**32 else np.uint64
    first, second = (
        (sites % ring_rows).astype(offset) * offset(LANES) for sites in (later, earlier)
    )
    pairs = Pairs(first, second, entries, unsigned(np.searchsorted(later, starts)))
    return PairLayout(pairs, ring_rows, order)


def _bandwidth(matrix: sparse.csr_array) -> int:
    return int((row_of_each_entry(matrix) - matrix.indices).max(initial=0))
