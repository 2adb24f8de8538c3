"""How often each two-tailed test rejects at 5%, on the US counties and on smaller maps."""

from functools import partial

import esda
import numpy as np

from benchmarks.common import (
    centroids,
    in_parallel,
    kernel_weights,
    part_of,
    percent,
    print_table,
    real_map,
    replicates,
)
from benchmarks.validation.simulated import (
    clustered,
    counts,
    gaussian,
    independent,
    published_rates,
    shares,
    skewed,
)
from noisymoran import CorrectedGeary, CorrectedMoran

SIZE = {
    "Poisson, rate 0.012": (partial(counts, 0.012, 0), independent),
    "Poisson, rate 0.012, independent 10% variation": (partial(counts, 0.012, 0.1), independent),
    "Poisson, rate 0.001": (partial(counts, 0.001, 0), independent),
    "Poisson, rate 0.001, independent 30% variation": (partial(counts, 0.001, 0.3), independent),
    "Gaussian, income's errors": (partial(gaussian, "income", 0), independent),
    "Gaussian, income's errors, as much true variation": (
        partial(gaussian, "income", 1),
        independent,
    ),
    "Gaussian, insurance's errors": (partial(gaussian, "insurance", 0), independent),
}
POWER = {
    "Poisson, rate 0.012, clustered 1% variation": (partial(counts, 0.012, 0.01), clustered),
    "Poisson, rate 0.012, clustered 2% variation": (partial(counts, 0.012, 0.02), clustered),
    "Poisson, rate 0.012, clustered 5% variation": (partial(counts, 0.012, 0.05), clustered),
    "Poisson, rate 0.001, clustered 5% variation": (partial(counts, 0.001, 0.05), clustered),
    "Poisson, rate 0.001, clustered 10% variation": (partial(counts, 0.001, 0.1), clustered),
    "Gaussian, income's errors, clustered at 0.1 of them": (
        partial(gaussian, "income", 0.1),
        clustered,
    ),
    "Gaussian, income's errors, clustered at 0.3 of them": (
        partial(gaussian, "income", 0.3),
        clustered,
    ),
}
HARD = {
    "Counts at rate 0.0001": (partial(counts, 1e-4, 0), independent),
    "Lognormal true values": (partial(gaussian, "insurance", 1), skewed),
    "Self-weights": (partial(gaussian, "insurance", 0), independent),
    "The fullest fifth exact": (partial(gaussian, "insurance", 0.2, exact=0.2), independent),
    "A share of 0.1, with its own variance": (partial(shares, 0.1, 0), independent),
    "A share of 0.95, with its own variance": (partial(shares, 0.95, 0), independent),
    "A rate of 0.001, with its own variance": (partial(published_rates, 0.001), independent),
    "A rate of 0.001, with exact limits": (
        partial(published_rates, 0.001, limits=True),
        independent,
    ),
}
# core/weighted was designed on the counties, Texas, North Carolina, Kansas and Georgia.
MAPS = {"Illinois": "17", "Missouri": "29", "Kentucky": "21", "Milwaukee": "milwaukee"}
MAPS |= {"Counties": "counties"}


def compare_tests(job):
    label, count = job
    frame, w = real_map("counties")
    standardised, rng = w.transform("r"), np.random.default_rng(2)
    measure, shape = (SIZE | POWER)[label]
    rejections = []
    for _ in range(count):
        data = measure(frame, rng, shape(frame, w, rng))
        m = data.analyse(CorrectedMoran, w, permutations=399, seed=rng, n_jobs=1)
        g, bayes = data.analyse(CorrectedGeary, w, permutations=0), np.nan
        if data.variance is None:
            bayes = esda.Moran_Rate(data.y, data.population, standardised, permutations=0).p_rand
        # p_rand equals esda.Moran's. The one-tailed p-values are doubled.
        rejections.append([m.p_rand, bayes, m.p_weighted, m.p_het, 2 * m.p_het_sim, 2 * g.p_het])
    columns = np.array(rejections).T
    return [label, *("n/a" if np.isnan(p).all() else percent(p <= 0.05) for p in columns)]


def weighted_size(job):
    label, count = job
    measure, shape = HARD[label]
    row = [label]
    for name in MAPS.values():
        (frame, w), rng = real_map(name), np.random.default_rng(3)
        w = kernel_weights(centroids(frame)) if label == "Self-weights" else w
        maps = (measure(frame, rng, shape(frame, w, rng)) for _ in range(count))
        p = [data.analyse(CorrectedMoran, w, permutations=0).p_weighted for data in maps]
        row.append(percent(np.less_equal(p, 0.05)))
    return row


if __name__ == "__main__":
    count = replicates(__doc__, 4000)
    sizes = [f"{label} ({real_map(name)[1].n:,})" for label, name in MAPS.items()]
    print_table(["Size", *sizes], in_parallel(weighted_size, [(label, count) for label in HARD]))
    tests = ["`esda.Moran`", "`esda.Moran_Rate`", "`p_weighted`", "`p_het`", "`p_het_sim`"]
    tests += ["Geary's `p_het`"]
    print_table(["Size", *tests], in_parallel(compare_tests, [(label, count) for label in SIZE]))
    jobs = [(label, part_of(count, 1 / 4)) for label in POWER]
    print_table(["Power", *tests], in_parallel(compare_tests, jobs))
