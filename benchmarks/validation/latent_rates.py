"""What LatentMoran's pooled error variances cost, where true rates differ fivefold."""

from itertools import product

import numpy as np

from benchmarks.common import covers, in_parallel, moran, percent, print_table, real_map, replicates
from noisymoran import LatentMoran

MAPS = {"Georgia": "13", "Tennessee": "47", "Milwaukee": "milwaukee"}


def measure(job):
    place, events, count = job
    (frame, w), rng = real_map(MAPS[place]), np.random.default_rng(9)
    people, shape = frame["population"].to_numpy(), -np.log(frame["income"].to_numpy())
    # The 5th and 95th percentiles differ fivefold, and the median site expects `events`.
    rates = 5 ** ((shape - shape.mean()) / np.ptp(np.quantile(shape, [0.05, 0.95])))
    rates *= events / np.median(rates * people)
    truth, highest, found = moran(rates, w), rates > np.quantile(rates, 0.8), []
    for counts in rng.poisson(rates * people, (count, w.n)):
        for choice in ("pooled", "fitted"):
            f = LatentMoran.from_rates(counts, people, w, rate_variance=choice, seed=rng)
            misses = (f.sites["estimate"] - rates).to_numpy()
            inside = (abs(misses) < 1.96 * f.sites["se"])[highest].mean()
            errors = np.square([f.I - truth, f.I_blend - truth])
            found.append([*errors, covers(f.ci_blend, truth), np.mean(misses**2), inside])
    pooled, fitted = np.reshape(found, (count, 2, -1)).mean(axis=0)
    cells = [f"{pooled[k] ** 0.5:.3f}, {fitted[k] ** 0.5:.3f}" for k in (0, 1)]
    cells += [f"{percent(pooled[k])}, {percent(fitted[k])}" for k in (2, 4)]
    return [f"{place}, {events} events", *cells, f"{fitted[3] / pooled[3]:.2f}"]


if __name__ == "__main__":
    jobs = list(product(MAPS, (3, 15), [replicates(__doc__, 50)]))
    header = ["Pooled, fitted", "RMSE of `I`", "Of `I_blend`", "`ci_blend` covers"]
    header += ["Highest fifth within 1.96 `se`", "Site error, fitted over pooled"]
    print_table(header, in_parallel(measure, jobs))
