"""Time the printed local statistics beside esda's, at 85,000 sites."""

from functools import partial

import esda
import numpy as np
from common import print_hardware, print_table, race, seconds, smooth_field
from libpysal.weights import lat2W

from noisymoran import CorrectedG_Local, CorrectedMoran_Local

SIDE = 292


def printed(kind, y, w, se):
    return str(kind(y, w, se=se))


def rows():
    rng, w = np.random.default_rng(0), lat2W(SIDE, SIDE, rook=False)
    se = rng.uniform(0.2, 1, w.n)
    truths = {"Patternless": rng.normal(size=w.n), "Clustered": 3 * smooth_field(SIDE, 8, rng)}
    for label, truth in truths.items():
        y = truth + rng.normal(0, se)
        calls = [
            partial(printed, kind, y, w, se) for kind in (CorrectedMoran_Local, CorrectedG_Local)
        ]
        calls += [
            partial(esda.Moran_Local, y, w, keep_simulations=False, n_jobs=k) for k in (1, -1)
        ]
        race(calls, 1)  # both compile
        ours, star, *theirs = race(calls, 5)
        yield [label, seconds(ours), *(f"{time / ours:.0f}×" for time in theirs), seconds(star)]


if __name__ == "__main__":
    print_hardware("numpy", "numba", "esda")
    print_table(
        ["Map", "Time", "vs esda", "vs esda with `n_jobs=-1`", "`CorrectedG_Local`"], rows()
    )
