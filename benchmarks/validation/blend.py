"""LatentMoran's I_blend beside CorrectedMoran, on real state maps with fresh noise.

The states of 44 counties or more were ranked by size, and every other one was set aside for
choosing the blend's constants. These are the rest.
"""

import numpy as np
import pandas as pd

from benchmarks.common import QUICK, covers, in_parallel, moran, print_table, real_map, replicates
from noisymoran import CorrectedMoran, LatentMoran

STATES = [f"{code:02}" for code in (13, 21, 20, 37, 47, 18, 27, 28, 5, 1, 42, 8, 36, 30, 38, 16)]
COLUMNS = ("insurance", "income", "college")
RELIABILITIES = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


def measure(job):
    state, column, reliability, count = job
    (frame, w), rng = real_map(state), np.random.default_rng(10)
    truth, se = frame[column].to_numpy(), frame[f"{column}.se"].to_numpy()
    se = se * np.sqrt(truth.var() * (1 / reliability - 1) / np.mean(se**2))
    target, found = moran(truth, w), []
    for y in rng.normal(truth, se, (count, w.n)):
        f, m = LatentMoran(y, w, se=se, seed=rng), CorrectedMoran(y, w, permutations=0, se=se)
        errors = np.square(np.array([m.I_robust, f.I, f.I_blend]) - target)
        wider = np.ptp(f.ci_robust) / np.ptp(m.ci_robust)
        found.append([*errors, covers(f.ci_blend, target), wider])
    peer, model, blend, coverage, _ = np.mean(found, axis=0)
    ratios = {"model": (model / peer) ** 0.5, "blend": (blend / peer) ** 0.5}
    width = np.median(found, axis=0)[-1]
    return {"reliability": reliability, "coverage": coverage, "width": width} | ratios


def row(label, maps):
    ratios = [f"{maps[name].median():.2f}, {maps[name].max():.2f}" for name in ("blend", "model")]
    coverage = f"{maps.coverage.mean():.0%}, {maps.coverage.min():.0%}"
    return [label, len(maps), *ratios, coverage, f"{maps.width.median():.2f}"]


if __name__ == "__main__":
    count = replicates(__doc__, 100)
    jobs = [
        (state, column, RELIABILITIES[(k + 2 * j) % 6], count)
        for k, state in enumerate(STATES[:2] if QUICK else STATES)
        for j, column in enumerate(COLUMNS)
    ]
    table = pd.DataFrame(in_parallel(measure, jobs))
    header = ["Reliability", "Maps", "`I_blend`: median, worst", "`I`: median, worst"]
    header += ["`ci_blend` covers: mean, least", "Width of `ci_robust`"]
    print_table(
        header, [*(row(*group) for group in table.groupby("reliability")), row("All", table)]
    )
