"""The product of a fixed map with permutations of another."""

import numpy as np

from noisymoran.core.compiled import allocating_kernel, map_on_threads
from noisymoran.core.ratio.nulls import Simulation
from noisymoran.core.simulation.permutations import tie_tolerance
from noisymoran.core.simulation.shuffles import PICKS, draw_seeds, shuffle_rows
from noisymoran.core.types import Advance, Vector

# A judgement: some milliseconds of work, so that Ctrl-C is prompt.
_SITES_IN_A_TASK = 1 << 20


def permute_against(
    fixed: Vector, z: Vector, count: int, rng: np.random.Generator, n_jobs: int, advance: Advance
) -> Simulation:
    seeds = draw_seeds(rng, count)
    step = max(1, _SITES_IN_A_TASK // len(z))
    parts = map_on_threads(
        lambda start: _products(fixed, z, seeds[start : start + step]),
        range(0, count, step),
        n_jobs,
        lambda tasks: advance(tasks * step),
    )
    tolerance = tie_tolerance(len(z), float(np.linalg.norm(fixed) * np.linalg.norm(z)))
    return Simulation.with_ties(float(fixed @ z), np.concatenate(parts), tolerance)


@allocating_kernel
def _products(fixed: Vector, z: Vector, seeds: np.ndarray) -> Vector:
    products = np.empty(len(seeds))
    order = np.empty((1, len(z)), np.uint32)
    picks = np.empty(PICKS, np.uint64)
    for k in range(len(seeds)):
        shuffle_rows(seeds[k : k + 1], order, picks)
        total = 0.0
        for i in range(len(z)):
            total += fixed[i] * z[order[0, i]]
        products[k] = total
    return products
