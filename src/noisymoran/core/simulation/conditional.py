"""Conditional permutations: a site's neighbours take values drawn from all the other sites.

One table of draws serves many sites, so a site costs a few passes over contiguous memory. Draw d
depends only on the seed and d, so the work can be split in any way.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from scipy import sparse

from noisymoran.core.compiled import kernel, map_on_threads
from noisymoran.core.ratio.quadratic_forms import unsigned
from noisymoran.core.simulation.lanes import (
    LANES,
    load,
    multiply_add,
    repeat,
    store,
    tally_at_least,
)
from noisymoran.core.simulation.shuffles import random_word
from noisymoran.core.types import Advance, Matrix, Positions, Vector, ignore_progress

# Draws made at a time. A judgement: a site's sums for them take 2 kB, which stays in cache.
_BLOCK = 256
# Products in one task, and the cost in products of drawing one entry of the table.
_TASK_WORK = 1 << 24
_DRAWING = 40
# A judgement: links in one task, so that threads share the sites evenly.
_TASK_LINKS = 1 << 14
# A judgement: up to this many neighbours, a draw's repeats are found by comparing them all.
_FEW_SLOTS = 32


@dataclass(frozen=True, eq=False)
class Conditional:
    """Site i's statistic is row i of `links` times values drawn from the other sites."""

    links: sparse.csr_array
    pool: Vector
    seed: int
    #: Whether its own value is drawn like any other. Only then may `links` have a diagonal.
    with_self: bool = False

    def count_tails(
        self,
        observed: Vector,
        sites: Positions,
        draws: range,
        n_jobs: int,
        advance: Advance = ignore_progress,
    ) -> np.ndarray:
        """For each of `sites`, the `draws` at or above its statistic, and at or below it."""
        sizes = np.diff(self.links.indptr)[sites]
        tasks = []
        for part in _runs(sizes, _TASK_LINKS):
            cost = int(sizes[part].sum()) + _DRAWING * int(sizes[part].max())
            step = _BLOCK * max(1, _TASK_WORK // (_BLOCK * cost))
            tasks += [(part, draws[k : k + step]) for k in range(0, len(draws), step)]
        rounding = 1e-12 * float(np.abs(self.pool).max())

        def count(task: tuple[slice, range]) -> np.ndarray:
            part, some = task
            return _count(*self._parts(), sites[part], some.start, some.stop, observed, rounding)

        tails = np.zeros((2, len(sites)), np.int64)
        for (part, _), counts in zip(
            tasks, map_on_threads(count, tasks, n_jobs, advance), strict=True
        ):
            tails[:, part] += counts.sum(axis=2).T.astype(np.int64)
        return tails

    def statistics(self, count: int) -> Iterator[tuple[slice, Matrix]]:
        """The first `count` draws themselves, a row for each site, for a few sites at a time."""
        n = len(self.pool)
        step = max(1, (1 << 21) // count)
        for start in range(0, n, step):
            sites = np.arange(start, min(start + step, n))
            yield slice(start, start + step), _keep(*self._parts(), sites, count)

    def _parts(self) -> tuple[np.ndarray, Vector, Vector, np.uint64, bool]:
        indptr = unsigned(self.links.indptr)
        seed = np.uint64(self.seed)
        return indptr, self.links.data, self.pool, seed, self.with_self


def _runs(sizes: np.ndarray, total: int) -> list[slice]:
    """Consecutive runs whose `sizes` add up to about `total`."""
    starts = np.flatnonzero(np.diff((sizes.cumsum() - sizes) // total, prepend=-1)).tolist()
    return [slice(*ends) for ends in zip(starts, [*starts[1:], len(sizes)], strict=False)]


@kernel
def _new_table(indptr: np.ndarray, sites: Positions, n: int) -> tuple[np.ndarray, ...]:
    slots = np.int64(0)
    for i in sites:
        slots = max(slots, np.int64(indptr[i + 1] - indptr[i]))
    # Each row of values starts on a cache line.
    buffer = np.empty(slots * _BLOCK + LANES)
    skipped = (64 - np.int64(buffer.ctypes.data) % 64) % 64 // 8
    values = buffer[skipped : skipped + slots * _BLOCK].reshape(slots, _BLOCK)
    return np.empty((slots, _BLOCK), np.int32), values, np.zeros(n, np.uint8)


@numba.njit(inline="always")
def _pick(stream: np.uint64, k: int, choices: int) -> np.int32:
    fraction = np.int64(random_word(stream, np.uint64(k)) >> np.uint64(12)) / 2.0**52
    return np.int32(fraction * choices)


@kernel
def _draw(
    pool: Vector,
    choices: int,
    seed: np.uint64,
    start: int,
    picks: np.ndarray,
    values: Matrix,
    taken: np.ndarray,
) -> None:
    """Fill each column with distinct sites, from the first `choices`, and with their values."""
    slots = len(picks)
    streams = np.empty(_BLOCK, np.uint64)
    repeats = np.full(_BLOCK, np.int32(slots > _FEW_SLOTS))
    for column in range(_BLOCK):
        streams[column] = random_word(seed, np.uint64(start + column))
    # Repeats are rare among a few picks, so first draw whole rows in vector registers.
    for slot in range(slots if slots <= _FEW_SLOTS else 0):
        row = picks[slot]
        for column in range(_BLOCK):
            row[column] = _pick(streams[column], slot, choices)
        for earlier in range(slot):
            other = picks[earlier]
            for column in range(_BLOCK):
                repeats[column] |= row[column] == other[column]
    for column in range(_BLOCK):
        if repeats[column]:
            slot = k = 0
            while slot < slots:
                pick = picks[slot, column] = _pick(streams[column], k, choices)
                slot = slot + int(taken[pick] == 0)
                k = k + 1
                taken[pick] = 1
            for slot in range(slots):
                taken[picks[slot, column]] = 0
    for slot in range(slots):
        row = picks[slot]
        drawn = values[slot]
        for column in range(_BLOCK):
            drawn[column] = pool[np.uint32(row[column])]


@kernel
def _find_selves(
    picks: np.ndarray, number: np.ndarray, latest: np.ndarray, before: np.ndarray
) -> None:
    """List the entries of the table that drew each site which has a `number`, counted from 1. A
    list starts at the site's `latest` entry, goes on to the one `before` it, and ends at -1."""
    latest[:] = -1
    for slot in range(len(picks)):
        for column in range(np.uint64(_BLOCK)):
            k = number[np.uint32(picks[slot, column])]
            if k > 0:
                entry = slot * _BLOCK + np.int64(column)
                before[entry] = latest[k - 1]
                latest[k - 1] = entry


@kernel
def _new_lists(sites: Positions, n: int, entries: int) -> tuple[np.ndarray, ...]:
    number = np.zeros(n, np.int32)
    for k, i in enumerate(sites):
        number[i] = k + 1
    number[n - 1] = 0  # it stands in for the others, and is never drawn
    return number, np.full(len(sites), -1, np.int32), np.empty(entries, np.int32)


@numba.njit(inline="always")
def _put(value: float, entry: int, before: np.ndarray, values: Matrix) -> None:
    while entry >= 0:
        values[entry // _BLOCK, entry % _BLOCK] = value
        entry = before[entry]


@numba.njit(inline="always")
def _weigh(entries: Vector, start: int, stop: int, values: Matrix, column: np.uint64) -> Any:
    """The statistics of four lines of draws, from that `column` on, in registers."""
    a = b = c = d = repeat(0.0)
    line = np.uint64(LANES)
    for k in range(start, stop):
        weight = repeat(entries[k])
        at = np.uint64(k - start) * np.uint64(_BLOCK) + column
        a = multiply_add(weight, load(values, at), a)
        b = multiply_add(weight, load(values, at + line), b)
        c = multiply_add(weight, load(values, at + line + line), c)
        d = multiply_add(weight, load(values, at + line + line + line), d)
    return a, b, c, d


@kernel
def _count(
    indptr: np.ndarray,
    entries: Vector,
    pool: Vector,
    seed: np.uint64,
    with_self: bool,
    sites: Positions,
    start: int,
    stop: int,
    observed: Vector,
    rounding: float,
) -> np.ndarray:
    picks, values, taken = _new_table(indptr, sites, len(pool))
    number, latest, before = _new_lists(sites, len(pool), picks.size)
    tallies = np.zeros((len(sites), 2, LANES))
    slack = np.empty(len(sites))
    for k, i in enumerate(sites):
        slack[k] = rounding * entries[indptr[i] : indptr[i + 1]].sum()
    for first in range(start, stop, _BLOCK):
        _draw(pool, len(pool) - 1 + with_self, seed, first, picks, values, taken)
        if stop - first < _BLOCK:  # a NaN is in neither tail
            picks[:, stop - first :] = len(pool) - 1
            values[:, stop - first :] = np.nan
        if not with_self:
            _find_selves(picks, number, latest, before)
        for k, i in enumerate(sites):
            begin = indptr[i]
            end = indptr[i + 1]
            at = np.uint64(2 * LANES * k)
            # Where a site drew itself, the last site stands in.
            _put(pool[-1], latest[k], before, values)
            low, high = repeat(observed[i] - slack[k]), repeat(observed[i] + slack[k])
            above, below = load(tallies, at), load(tallies, at + np.uint64(LANES))
            for column in range(0, _BLOCK, 4 * LANES):
                for sums in _weigh(entries, begin, end, values, np.uint64(column)):
                    above, below = (
                        tally_at_least(sums, low, above),
                        tally_at_least(high, sums, below),
                    )
            store(tallies, at, above)
            store(tallies, at + np.uint64(LANES), below)
            _put(pool[i], latest[k], before, values)
    return tallies


@kernel
def _keep(
    indptr: np.ndarray,
    entries: Vector,
    pool: Vector,
    seed: np.uint64,
    with_self: bool,
    sites: Positions,
    count: int,
) -> Matrix:
    picks, values, taken = _new_table(indptr, sites, len(pool))
    number, latest, before = _new_lists(sites, len(pool), picks.size)
    kept = np.empty((len(sites), count + _BLOCK))
    for first in range(0, count, _BLOCK):
        _draw(pool, len(pool) - 1 + with_self, seed, first, picks, values, taken)
        if not with_self:
            _find_selves(picks, number, latest, before)
        for k, i in enumerate(sites):
            begin, end = indptr[i], indptr[i + 1]
            _put(pool[-1], latest[k], before, values)
            for column in range(0, _BLOCK, 4 * LANES):
                for line, sums in enumerate(_weigh(entries, begin, end, values, np.uint64(column))):
                    store(kept, np.uint64(k * kept.shape[1] + first + column + line * LANES), sums)
            _put(pool[i], latest[k], before, values)
    return kept[:, :count]
