"""Where a shared shuffle's time goes: nanoseconds a site and map on one core, stage by stage."""

import numpy as np

from benchmarks.common import QUICK, lattice, print_table, timed
from noisymoran.core.ratio.quadratic_forms import moran_form
from noisymoran.core.simulation import batched, shuffles
from noisymoran.core.simulation.lanes import SINGLE_LANES, aligned_rows
from noisymoran.core.simulation.pair_layout import layout_of


def profile(side):
    rng, n = np.random.default_rng(0), side**2
    pairs, ring_rows, _ = layout_of(moran_form(lattice(side)))
    pairs = pairs._replace(entries=pairs.entries.astype(np.float32))
    seeds, order = shuffles.draw_seeds(rng, 1), np.empty((1, n), np.uint32)
    columns, ring = (aligned_rows(rows, np.float32) for rows in (n, ring_rows))
    columns[:] = ring[:] = 1
    run, ratios = np.empty(SINGLE_LANES, np.float32), np.zeros((1, SINGLE_LANES))
    stages = [
        lambda: shuffles.fill_permutations(seeds, order),
        lambda: batched._add_ratios(*pairs, columns, order, ring, run, ratios),
    ]
    times = [np.median([timed(stage)[0] for _ in range(41)]) for stage in stages]
    return [f"{n:,}", *(f"{1e9 * seconds / n / SINGLE_LANES:.2f}" for seconds in times)]


if __name__ == "__main__":
    header = ["Sites", "Shuffle", "Gather the values and sum over pairs"]
    print_table(header, map(profile, [55] if QUICK else [55, 292, 1000]))
