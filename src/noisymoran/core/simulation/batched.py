"""The ratio on permuted maps, where one shuffle serves sixteen of them.

The columns are the observed map and fifteen shuffles of it. Each shuffle of the rows, the first
being none, is applied to all of them. Without a pattern every row and every column is alike, so the
observed map's rank is uniform and the p-value exact. Any two draws are independent.
"""

import threading

import numpy as np

from noisymoran.core.compiled import kernel, map_on_threads
from noisymoran.core.ratio.nulls import Simulation
from noisymoran.core.ratio.quadratic_forms import Form, unsigned
from noisymoran.core.simulation.lanes import (
    SINGLE_LANES,
    aligned_rows,
    load,
    multiply,
    multiply_add,
    prefetch,
    repeat,
    store,
)
from noisymoran.core.simulation.pair_layout import BLOCK, layout_of
from noisymoran.core.simulation.permutations import tie_tolerance
from noisymoran.core.simulation.shuffles import draw_seeds, fill_permutations
from noisymoran.core.types import Advance, Matrix, Vector, ignore_progress

# Sites and pairs visited in one task: about 2 ms, below which a second thread is no gain.
_TASK_WORK = 1 << 20
# Rows fetched ahead of their use. A judgement; benchmarks/timing/profile_kernel.py shows its
# effect.
_AHEAD = 32
# Sums in single precision take this many pairs, in two halves, and are then added in double. With
# the rounding of each product, that bounds their error by this share of the form's norm.
_RUN = 128
_ROUNDING = (_RUN // 2 + 8) * 2.0**-24
#: The seed that stands for no shuffle.
_IN_ORDER = np.uint64(0)


def permute_batched(
    form: Form,
    z: Vector,
    observed: float,
    count: int,
    rng: np.random.Generator,
    n_jobs: int = 1,
    advance: Advance = ignore_progress,
) -> Simulation:
    """The ratio on `count` permutations of `z`: in single precision, unless near `observed`."""
    pairs, ring_rows, order = layout_of(form)
    row_seeds = draw_seeds(rng, count // SINGLE_LANES + 1)
    column_seeds = draw_seeds(rng, SINGLE_LANES)
    row_seeds[0] = column_seeds[0] = _IN_ORDER
    z = z if order is None else z[order]
    z = z / np.sqrt(np.square(z).sum())  # so that z'Az is the ratio
    columns = aligned_rows(form.n, np.float32)
    matrix = form.matrix
    _fill_columns(z.astype(np.float32), column_seeds, columns)
    singles = pairs._replace(entries=(form.scale * pairs.entries).astype(np.float32))
    exactly = unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data, form.scale
    sites = np.zeros(0, np.uint32) if order is None else order.astype(np.uint32)
    step = max(1, _TASK_WORK // (form.n + len(pairs.entries)))
    scratch = threading.local()
    near = _ROUNDING * form.norm

    def run(start: int) -> Matrix:
        if not hasattr(scratch, "ring"):
            scratch.ring = aligned_rows(ring_rows, np.float32)
        seeds = row_seeds[start : start + step]
        ratios = _ratios(*singles, columns, seeds, scratch.ring)
        if not start:
            ratios[0, 0] = np.nan  # the observed map is no draw
        if (doubtful := np.abs(ratios - observed) <= near).any():
            _redo(*exactly, sites, z, seeds, column_seeds, doubtful, ratios)
        return ratios

    def advance_by_tasks(tasks: int) -> None:
        advance(tasks * step * SINGLE_LANES)

    parts = map_on_threads(run, range(0, len(row_seeds), step), n_jobs, advance_by_tasks)
    draws = np.concatenate(parts).ravel()[1:]
    draws = np.delete(draws, rng.choice(len(draws), len(draws) - count, replace=False))
    return Simulation.with_ties(observed, draws, tie_tolerance(form.n, form.norm))


@kernel
def _shuffle(seeds: np.ndarray, k: int, order: np.ndarray) -> None:
    """Fill the one row of `order` by seed `k`."""
    if seeds[k] == _IN_ORDER:
        for i in range(order.shape[1]):
            order[0, i] = i
    else:
        fill_permutations(seeds[k : k + 1], order)


@kernel
def _fill_columns(z: np.ndarray, seeds: np.ndarray, columns: np.ndarray) -> None:
    orders = np.empty((SINGLE_LANES, len(z)), np.uint32)
    for k in range(SINGLE_LANES):
        _shuffle(seeds, k, orders[k : k + 1])
    for i in range(len(z)):
        for k in range(SINGLE_LANES):
            columns[i, k] = z[orders[k, i]]


@kernel
def _gather(columns: np.ndarray, order: np.ndarray, start: int, block: np.ndarray) -> None:
    width = np.uint64(SINGLE_LANES)
    last = np.uint64(len(order) - 1)
    for row in range(np.uint64(len(block))):
        i = np.uint64(start) + row
        prefetch(columns, order[min(i + np.uint64(_AHEAD), last)] * width)
        store(block, row * width, load(columns, order[i] * width))


@kernel
def _add_pairs(
    later: np.ndarray,
    earlier: np.ndarray,
    entries: np.ndarray,
    ring: np.ndarray,
    run: np.ndarray,
    totals: Vector,
) -> None:
    # The layout's offsets count doubles.
    one = np.uint64(1)
    two = np.uint64(2)
    size = np.uint64(len(entries))
    for start in range(np.uint64(0), size, np.uint64(_RUN)):
        first = second = repeat(np.float32(0))
        j = np.uint64(start)
        stop = min(np.uint64(start) + np.uint64(_RUN), size)
        while j + one < stop:
            weighted = multiply(repeat(entries[j]), load(ring, two * later[j]))
            first = multiply_add(weighted, load(ring, two * earlier[j]), first)
            weighted = multiply(repeat(entries[j + one]), load(ring, two * later[j + one]))
            second = multiply_add(weighted, load(ring, two * earlier[j + one]), second)
            j += two
        if j < stop:
            weighted = multiply(repeat(entries[j]), load(ring, two * later[j]))
            first = multiply_add(weighted, load(ring, two * earlier[j]), first)
        store(run, 0, multiply_add(repeat(np.float32(1)), first, second))
        for lane in range(SINGLE_LANES):
            totals[lane] += run[lane]


@kernel
def _ratios(
    later: np.ndarray,
    earlier: np.ndarray,
    entries: np.ndarray,
    block_ends: np.ndarray,
    columns: np.ndarray,
    seeds: np.ndarray,
    ring: np.ndarray,
) -> Matrix:
    n = len(columns)
    ratios = np.zeros((len(seeds), SINGLE_LANES))
    order = np.empty((1, n), np.uint32)
    run = np.empty(SINGLE_LANES, np.float32)
    for row in range(len(seeds)):
        _shuffle(seeds, row, order)
        for k, start in enumerate(range(0, n, BLOCK)):
            slot = start % len(ring)
            due = slice(block_ends[k], block_ends[k + 1])
            _gather(columns, order[0], start, ring[slot : slot + min(BLOCK, n - start)])
            _add_pairs(later[due], earlier[due], entries[due], ring, run, ratios[row])
    return ratios


@kernel
def _redo(
    indptr: np.ndarray,
    indices: np.ndarray,
    entries: Vector,
    scale: float,
    sites: np.ndarray,
    z: Vector,
    row_seeds: np.ndarray,
    column_seeds: np.ndarray,
    doubtful: np.ndarray,
    ratios: Matrix,
) -> None:
    """Compute the `doubtful` ratios again, in double precision."""
    x = np.empty(len(z))
    orders = np.empty((2, len(z)), np.uint32)
    for row in range(len(row_seeds)):
        for lane in range(SINGLE_LANES):
            if not doubtful[row, lane]:
                continue
            _shuffle(row_seeds, row, orders[:1])
            _shuffle(column_seeds, lane, orders[1:])
            for i in range(len(z)):
                x[np.int64(sites[i]) if len(sites) else i] = z[orders[1, orders[0, i]]]
            total = 0.0
            for i in range(len(z)):
                lag = 0.0
                for k in range(indptr[i], indptr[i + 1]):
                    lag += entries[k] * x[indices[k]]
                total += x[i] * lag
            ratios[row, lane] = scale * total
