"""Time the whole call of CorrectedMoran_Local beside esda's, at 85,000 sites."""

from functools import partial

import esda
import numpy as np
from common import print_hardware, print_table, race, seconds, smooth_field
from libpysal.weights import lat2W

from noisymoran import CorrectedMoran_Local

SIDE = 292


def rows():
    rng, w = np.random.default_rng(0), lat2W(SIDE, SIDE, rook=False)
    se = rng.uniform(0.2, 1, w.n)
    truths = {"Patternless": rng.normal(size=w.n), "Clustered": 3 * smooth_field(SIDE, 8, rng)}
    for label, truth in truths.items():
        y = truth + rng.normal(0, se)
        calls = [partial(CorrectedMoran_Local, y, w, se=se)]
        calls += [
            partial(esda.Moran_Local, y, w, keep_simulations=False, n_jobs=k) for k in (1, -1)
        ]
        race(calls, 1)  # both compile
        ours, *theirs = race(calls, 3)
        yield [label, seconds(ours), *(f"{time / ours:.0f}×" for time in theirs)]


if __name__ == "__main__":
    print_hardware("numpy", "numba", "esda")
    print_table(["Map", "Time", "vs esda", "vs esda with `n_jobs=-1`"], rows())
