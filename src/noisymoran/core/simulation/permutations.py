"""The ratio on permuted and sign-flipped maps, eight maps to a pass over the weights."""

import threading
from collections.abc import Callable

import numpy as np

from noisymoran.core.compiled import allocating_kernel, kernel, map_on_threads
from noisymoran.core.ratio.nulls import Simulation
from noisymoran.core.ratio.quadratic_forms import Form
from noisymoran.core.simulation.lanes import (
    LANES,
    aligned_rows,
    load,
    multiply,
    multiply_add,
    repeat,
    store,
)
from noisymoran.core.simulation.pair_layout import BLOCK, layout_of
from noisymoran.core.simulation.shuffles import PICKS, draw_seeds, fill_signs, shuffle_rows
from noisymoran.core.types import Advance, Matrix, Vector, ignore_progress

# Sites and pairs visited in one task: about a millisecond, so that Ctrl-C is prompt.
_TASK_WORK = 1 << 21


def permute(
    form: Form,
    z: Vector,
    observed: float,
    count: int,
    rng: np.random.Generator,
    n_jobs: int = 1,
    advance: Advance = ignore_progress,
) -> Simulation:
    """The ratio on `count` independent uniform permutations of `z`."""
    return _simulate(_permuted_ratios, form, z, observed, count, rng, n_jobs, advance)


def flip_signs(
    form: Form,
    z: Vector,
    observed: float,
    count: int,
    rng: np.random.Generator,
    n_jobs: int = 1,
    advance: Advance = ignore_progress,
) -> Simulation:
    """The ratio with random signs on `z`, which keeps each site's own variance."""
    return _simulate(_flipped_ratios, form, z, observed, count, rng, n_jobs, advance)


def tie_tolerance(n: int, norm: float) -> float:
    """How far rounding can move a statistic, of size up to `norm`, summed over n sites."""
    return (n + 1000) * float(np.finfo(float).eps) * norm


def _simulate(
    ratios: Callable[..., Matrix],
    form: Form,
    z: Vector,
    observed: float,
    count: int,
    rng: np.random.Generator,
    n_jobs: int,
    advance: Advance,
) -> Simulation:
    pairs, ring_rows, order = layout_of(form)
    # One seed for each map, so the result does not depend on who computes which.
    seeds = draw_seeds(rng, -(-count // LANES) * LANES).reshape(-1, LANES)
    step = max(1, _TASK_WORK // (LANES * (form.n + len(pairs.entries))))
    z = z if order is None else z[order]
    z = z / np.sqrt(np.square(z).sum())  # so that z'Az is the ratio
    scratch = threading.local()

    def run(start: int) -> Matrix:
        if not hasattr(scratch, "maps"):
            scratch.maps = aligned_rows(ring_rows)
            scratch.orders = np.empty((LANES, form.n), np.uint32)
        part = seeds[start : start + step]
        return ratios(*pairs, z, part, scratch.orders, scratch.maps)

    def advance_by_tasks(tasks: int) -> None:
        advance(tasks * step * LANES)

    parts = map_on_threads(run, range(0, len(seeds), step), n_jobs, advance_by_tasks)
    draws = np.concatenate(parts).ravel()[:count]
    # Flipping a two-valued map can make it constant, which is no evidence either way.
    draws = np.where(np.isnan(draws), observed / form.scale, draws)
    return Simulation.with_ties(observed, form.scale * draws, tie_tolerance(form.n, form.norm))


@kernel
def _add_pairs(
    later: np.ndarray,
    earlier: np.ndarray,
    entries: Vector,
    maps: Matrix,
    totals: Vector,
) -> None:
    # Two running sums, so that one addition need not wait for the last.
    total = load(totals, 0)
    other = repeat(0.0)
    for half in range(len(entries) // 2):
        j, k = np.uint64(2 * half), np.uint64(2 * half + 1)
        weighted = multiply(repeat(entries[j]), load(maps, later[j]))
        total = multiply_add(weighted, load(maps, earlier[j]), total)
        weighted = multiply(repeat(entries[k]), load(maps, later[k]))
        other = multiply_add(weighted, load(maps, earlier[k]), other)
    if len(entries) % 2:
        weighted = multiply(repeat(entries[-1]), load(maps, later[-1]))
        total = multiply_add(weighted, load(maps, earlier[-1]), total)
    store(totals, 0, multiply_add(repeat(1.0), other, total))


@kernel
def _gather(z: Vector, orders: np.ndarray, start: int, block: Matrix) -> None:
    flat = block.reshape(-1)
    for row in range(len(block)):
        for lane in range(LANES):
            flat[np.uint64(row * LANES + lane)] = z[orders[lane, np.uint64(start + row)]]


@allocating_kernel
def _permuted_ratios(
    later: np.ndarray,
    earlier: np.ndarray,
    entries: Vector,
    block_ends: np.ndarray,
    z: Vector,
    seeds: np.ndarray,
    orders: np.ndarray,
    maps: Matrix,
) -> Matrix:
    forms = np.zeros(seeds.shape)
    picks = np.empty(PICKS, np.uint64)
    for group in range(len(seeds)):
        # Shuffling 4-byte positions, one map at a time, keeps the random writes in cache.
        shuffle_rows(seeds[group], orders, picks)
        for k, start in enumerate(range(0, len(z), BLOCK)):
            slot = start % len(maps)
            due = slice(block_ends[k], block_ends[k + 1])
            _gather(z, orders, start, maps[slot : slot + min(BLOCK, len(z) - start)])
            _add_pairs(later[due], earlier[due], entries[due], maps, forms[group])
    return forms


@allocating_kernel
def _flipped_ratios(
    later: np.ndarray,
    earlier: np.ndarray,
    entries: Vector,
    block_ends: np.ndarray,
    z: Vector,
    seeds: np.ndarray,
    flips: np.ndarray,
    maps: Matrix,
) -> Matrix:
    forms = np.zeros(seeds.shape)
    squares = np.zeros(seeds.shape)
    means = np.empty(LANES)
    for group in range(len(seeds)):
        # The observed map was centred, so the flipped ones must be too.
        for lane in range(LANES):
            means[lane] = fill_signs(seeds[group, lane], z, flips[lane]) / len(z)
        for k, start in enumerate(range(0, len(z), BLOCK)):
            slot = start % len(maps)
            for i in range(start, min(start + BLOCK, len(z))):
                for lane in range(LANES):
                    value = z[i] * (1.0 - 2.0 * flips[lane, i]) - means[lane]
                    maps[slot + i - start, lane] = value
                    squares[group, lane] += value * value
            due = slice(block_ends[k], block_ends[k + 1])
            _add_pairs(later[due], earlier[due], entries[due], maps, forms[group])
    return forms / np.where(squares > 1e-20, squares, np.nan)
