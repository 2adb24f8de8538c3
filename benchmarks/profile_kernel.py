"""Where a permutation's time goes: nanoseconds a site on one core, for each stage and for all."""

import numpy as np
from common import lattice, print_table, timed

from noisymoran.core.ratio.forms import moran_form
from noisymoran.core.simulation import permutations, shuffles
from noisymoran.core.simulation.lanes import LANES
from noisymoran.core.simulation.pair_layout import layout_of


def profile(side):
    rng, n = np.random.default_rng(0), side**2
    pairs, ring_rows, _ = layout_of(moran_form(lattice(side)))
    z, seeds = rng.normal(size=n), shuffles.draw_seeds(rng, LANES)
    orders, ring = np.empty((LANES, n), np.uint32), permutations._aligned_lanes(ring_rows)
    maps, totals = permutations._aligned_lanes(max(n, ring_rows)), np.zeros(LANES)
    maps[:] = 1
    stages = [
        lambda: shuffles.fill_permutations(seeds, orders),
        lambda: permutations._gather(z, orders, 0, maps[:n]),
        lambda: permutations._add_pairs(*pairs[:3], maps, totals),
        lambda: permutations._permuted_ratios(*pairs, z, seeds[None], orders, ring),
    ]
    times = [np.median([timed(stage)[0] for _ in range(41)]) for stage in stages]
    return [f"{n:,}", *(f"{1e9 * seconds / n / LANES:.2f}" for seconds in times)]


if __name__ == "__main__":
    header = ["Sites", "Shuffle", "Gather the values", "Sum over pairs", "Together"]
    print_table(header, map(profile, [55, 292, 1000]))
