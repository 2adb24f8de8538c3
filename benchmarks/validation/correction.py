"""Bias and coverage of CorrectedMoran and CorrectedGeary, on a fixed true map with fresh noise."""

import numpy as np

from benchmarks.common import (
    centroids,
    covers,
    in_parallel,
    kernel_weights,
    lattice,
    percent,
    print_table,
    real_map,
    replicates,
    smooth_field,
)
from noisymoran import CorrectedGeary, CorrectedMoran


def cases():
    rng = np.random.default_rng(0)
    field = smooth_field(30, 1, rng)
    spread = rng.lognormal(0, 0.5, 900)
    points = np.indices((30, 30)).reshape(2, -1).T
    for name, w in (("rook", lattice(30, rook=True)), ("kernel", kernel_weights(points))):
        yield "30×30 grid", name, "equal", field, np.full(900, 0.7), w
        yield "30×30 grid", name, "unequal", field, 0.7 * spread / np.sqrt(np.mean(spread**2)), w
    for place, column in (("milwaukee", "insurance"), ("counties", "income")):
        frame, queen = real_map(place)
        truth, se = frame[column].to_numpy(), frame[f"{column}.se"].to_numpy()
        for name, w in (("queen", queen), ("kernel", kernel_weights(centroids(frame)))):
            label = f"{place.capitalize()}, {column}"
            yield label, name, "equal", truth, np.full(len(se), np.sqrt(np.mean(se**2))), w
            yield label, name, "published", truth, se, w


def simulate(job):
    (*labels, truth, se, w), count = job
    rng = np.random.default_rng(1)
    noisy = truth + se * rng.normal(size=(count, len(truth)))
    row = labels
    for kind, letter in ((CorrectedMoran, "I"), (CorrectedGeary, "C")):
        target = getattr(kind(truth, w, permutations=0, variance=0), letter)
        results = [kind(y, w, permutations=0, se=se) for y in noisy]
        names = ["I_observed", "I_ying", "I"] if letter == "I" else ["C"]
        row += [f"{np.mean([getattr(m, name) for m in results]) - target:+.3f}" for name in names]
        row.append(percent([covers(m.ci, target) for m in results]))
    return row


if __name__ == "__main__":
    count = replicates(__doc__, 4000)
    header = ["True map", "Weights", "Errors", "Bias, observed", "Bias, `I_ying`", "Bias, `I`"]
    header += ["Coverage, `I`", "Bias, `C`", "Coverage, `C`"]
    print_table(header, in_parallel(simulate, [(case, count) for case in cases()]))
