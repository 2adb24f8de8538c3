"""False alarms, false discoveries and power of the local tests, on the US counties."""

from functools import partial

import esda
import numpy as np
import pandas as pd
from common import in_parallel, percent, print_table, real_map, replicates
from scipy.stats import false_discovery_control
from simulated import counts, gaussian, independent, people, shares, skewed

from noisymoran import CorrectedMoran_Local

PATTERNLESS = {
    "Poisson, rate 0.012": (partial(counts, 0.012, 0), independent),
    "Poisson, rate 0.001": (partial(counts, 0.001, 0), independent),
    "Poisson, rate 0.001, independent 30% variation": (partial(counts, 0.001, 0.3), independent),
    "Poisson, rate 0.0001": (partial(counts, 1e-4, 0), independent),
    "Gaussian, income's errors": (partial(gaussian, "income", 0), independent),
    "The same, with lognormal true values": (partial(gaussian, "income", 1), skewed),
    "Insurance's errors, the fullest fifth exact": (
        partial(gaussian, "insurance", 0.2, exact=0.2),
        independent,
    ),
    "A share of 0.1, with its own variance": (partial(shares, 0.1, 0), independent),
}
#: A rate, and how much higher it is in the clusters.
PLANTED = [(0.012, 1.1), (0.001, 1.3), (0.001, 2), (0.0001, 2)]


def false_alarms(job):
    label, count = job
    (frame, w), rng = real_map("counties"), np.random.default_rng(4)
    measure, shape = PATTERNLESS[label]
    alarms, variances, discoveries = np.zeros((2, w.n)), np.zeros(w.n), []
    for _ in range(count):
        data = measure(frame, rng, shape(frame, w, rng))
        local = data.analyse(CorrectedMoran_Local, w, seed=rng, n_jobs=1)
        p = np.array([2 * local.p_sim, local.p_weighted])
        alarms += np.where(np.isnan(p), np.nan, p <= 0.05) / count
        variances += 1 / data.population if data.variance is None else data.variance
        discoveries.append((local.p_fdr <= 0.05).any())
    orders = people(frame), variances
    fifths = [pd.qcut(pd.Series(x).rank(method="first"), 5, labels=False) for x in orders]
    rates = 100 * pd.concat([pd.DataFrame(alarms.T).groupby(fifth).mean() for fifth in fifths])
    ranges = [f"{column.min():.1f}–{column.max():.1f}%" for _, column in rates.items()]
    return [label, *ranges, percent(discoveries)]


def power(job):
    (rate, rise), count = job
    (frame, w), rng = real_map("counties"), np.random.default_rng(5)
    found, linked, rows = [], w.cardinalities.to_numpy() > 0, w.transform("r")
    for _ in range(count):
        # Eight clusters, each a county and two rings of neighbours. The first ring is sought.
        centres = np.isin(np.arange(w.n), rng.choice(np.flatnonzero(linked), 8))
        core = centres | (w.sparse @ centres > 0)
        data = counts(rate, np.log(rise), frame, rng, core | (w.sparse @ core > 0))
        ours = data.analyse(CorrectedMoran_Local, w, permutations=0, seed=rng, n_jobs=1)
        seed = int(rng.integers(1 << 30))
        theirs = esda.Moran_Local_Rate(
            data.y, data.population, rows, keep_simulations=False, seed=seed
        )
        p = np.where(linked, np.minimum(1, 2 * theirs.p_sim), 1)
        tests = p, ours.p_weighted, false_discovery_control(p), ours.p_fdr
        found.append([test[core] <= 0.05 for test in tests])
    return [f"Rate {rate:g}, times {rise:g}", *map(percent, np.hstack(found))]


if __name__ == "__main__":
    count = replicates(__doc__, 1000)
    header = ["Without a pattern", "Raw values", "`p_weighted`", "Maps with a discovery"]
    print_table(header, in_parallel(false_alarms, [(label, count) for label in PATTERNLESS]))
    header = ["Planted", "`Moran_Local_Rate`", "`p_weighted`", "esda's, adjusted", "`p_fdr`"]
    print_table(header, in_parallel(power, [(case, count // 10) for case in PLANTED]))
