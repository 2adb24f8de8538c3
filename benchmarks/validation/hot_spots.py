"""False alarms, false discoveries and power of the local tests, on the US counties; and what
they find in Rhode Island's surveys, against the census."""

from functools import partial

import esda
import numpy as np
import pandas as pd
from libpysal.graph import Graph
from scipy.stats import false_discovery_control

from benchmarks.common import (
    QUICK,
    in_parallel,
    part_of,
    percent,
    print_table,
    real_map,
    replicates,
)
from benchmarks.validation.real_errors import rhode_island, variables
from benchmarks.validation.simulated import (
    Map,
    clustered,
    counts,
    gaussian,
    independent,
    people,
    shares,
    skewed,
)
from noisymoran import CorrectedG_Local, CorrectedMoran_Local


def with_covariate(rate, adds, frame, rng, shape):
    """Counts whose rate a clustered covariate, the `shape`, multiplies or adds to."""
    effect = np.log(1 + 0.3 * shape.clip(-3)) if adds else 0.4 * shape
    return counts(rate, 1, frame, rng, effect), shape.clip(-3)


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
    "Rate 0.001, multiplied by a covariate": (partial(with_covariate, 0.001, False), clustered),
    "Rate 0.012, added to by a covariate": (partial(with_covariate, 0.012, True), clustered),
}
#: A rate, and how much higher it is in the clusters.
PLANTED = [(0.012, 1.1), (0.001, 1.3), (0.001, 2), (0.0001, 2)]
#: With 999, no p-value of esda's survives the adjustment.
ENOUGH_PERMUTATIONS = 99 if QUICK else 99_999


def false_alarms(job):
    label, count = job
    (frame, w), rng = real_map("counties"), np.random.default_rng(4)
    measure, shape = PATTERNLESS[label]
    alarms, variances, discoveries = np.zeros((3, w.n)), np.zeros(w.n), []
    for _ in range(count):
        data = measure(frame, rng, shape(frame, w, rng))
        data, covariate = (data, None) if isinstance(data, Map) else data
        options = {"seed": rng, "n_jobs": 1, "covariates": covariate}
        moran = data.analyse(CorrectedMoran_Local, w, **options)
        star = data.analyse(CorrectedG_Local, w, permutations=0, **options)
        raw = 2 * getattr(moran, "p_sim", np.full(w.n, np.nan))
        p = np.array([raw, moran.p_weighted, star.p_weighted])
        alarms += np.where(np.isnan(p), np.nan, p <= 0.05) / count
        variances += 1 / data.population if data.variance is None else data.variance
        discoveries.append([(local.p_fdr <= 0.05).any() for local in (moran, star)])
    orders = people(frame), variances
    fifths = [pd.qcut(pd.Series(x).rank(method="first"), 5, labels=False) for x in orders]
    rates = 100 * pd.concat([pd.DataFrame(alarms.T).groupby(fifth).mean() for fifth in fifths])
    ranges = [f"{x.min():.1f}–{x.max():.1f}%" if x.count() else "n/a" for _, x in rates.items()]
    return [label, *ranges, " / ".join(map(percent, np.transpose(discoveries)))]


def sides_of_esdas_gi(y, w, seed):
    """1 at a hot spot and -1 at a cold one, under our false discovery rate."""
    found = esda.G_Local(y, w, "B", ENOUGH_PERMUTATIONS, True, False, 1, seed)
    linked = w.cardinalities.to_numpy() > 0
    p = false_discovery_control(np.where(linked, np.minimum(1, 2 * found.p_sim), 1))
    return np.sign(found.Zs) * (p <= 0.05)


def sides(local, high, low):
    labels = local.sites["cluster"].to_numpy()
    return (labels == high) * 1 - (labels == low)


def three_methods(data, w, rng):
    options = {"permutations": 0, "seed": rng, "n_jobs": 1}
    values = data.y if data.population is None else data.y / data.population
    return [
        sides(data.analyse(CorrectedMoran_Local, w, **options), "High-High", "Low-Low"),
        sides(data.analyse(CorrectedG_Local, w, **options), "Hot spot", "Cold spot"),
        sides_of_esdas_gi(values, w, int(rng.integers(1 << 30))),
    ]


def power(job):
    (rate, rise), count = job
    (frame, w), rng = real_map("counties"), np.random.default_rng(5)
    found, astray, linked = [], [], w.cardinalities.to_numpy() > 0

    def wider(sites):
        return sites | (w.sparse @ sites > 0)

    for _ in range(count):
        # Eight clusters, each a county and two rings of neighbours.
        planted = wider(wider(np.isin(np.arange(w.n), rng.choice(np.flatnonzero(linked), 8))))
        flags = np.array(three_methods(counts(rate, np.log(rise), frame, rng, planted), w, rng))
        found.append(flags[:, planted] > 0)
        astray.append([(flags[:, ~wider(planted)] != 0).sum(axis=1), (flags != 0).sum(axis=1)])
    away, finds = np.sum(astray, axis=0)
    cells = [
        f"{percent(x)} ({y:.1%})"
        for x, y in zip(np.hstack(found), away / np.maximum(finds, 1), strict=True)
    ]
    return [f"Rate {rate:g}, times {rise:g}", *cells]


def against_the_census(name):
    table, links = rhode_island()
    true, y, se = table[[f"{name}_{part}" for part in ("true", "est", "se")]].to_numpy().T
    kept = np.isfinite(true + y + se)
    true, w = true[kept] - true[kept].mean(), Graph.from_sparse(links[kept][:, kept])
    flags = np.array(
        three_methods(Map(y[kept], variance=se[kept] ** 2), w, np.random.default_rng(6))
    )
    return (flags != 0).sum(axis=1), (flags * (true + w.sparse @ true) < 0).sum(axis=1)


if __name__ == "__main__":
    count = replicates(__doc__, 500)
    header = ["Without a pattern", "Raw values", "Local Moran", "Gi*", "Maps with a discovery"]
    print_table(header, in_parallel(false_alarms, [(label, count) for label in PATTERNLESS]))
    methods = ["High-High and Low-Low", "Gi*", "`esda.G_Local`"]
    print_table(
        ["Planted", *methods], in_parallel(power, [(x, part_of(count, 1 / 25)) for x in PLANTED])
    )
    totals = np.sum(in_parallel(against_the_census, variables(rhode_island()[0])), axis=0)
    rows = zip(["Sites found", "On the wrong side"], totals, strict=True)
    print_table(["Rhode Island", *methods], [[label, *row] for label, row in rows])
