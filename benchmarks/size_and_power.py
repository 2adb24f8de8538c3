"""How often each two-tailed test rejects at 5%, on the US counties."""

from functools import partial

import esda
import numpy as np
from common import in_parallel, percent, print_table, real_map, replicates

from noisymoran import CorrectedGeary, CorrectedMoran


def clustered(w, rng):
    """A standardised field with Moran's I near 0.6."""
    field = rng.normal(size=w.n)
    field = field + w.sparse @ field
    return (field - field.mean()) / field.std()


def counts(rate, variation, pattern, frame, w, rng):
    population = frame["pop.at.risk.male"].to_numpy()
    shape = clustered(w, rng) if pattern else rng.normal(size=w.n)
    events = rng.poisson(rate * np.exp(variation * shape) * population)
    return events, population, None


def gaussian(column, ratio, pattern, frame, w, rng):
    se = frame[f"{column}.se"].to_numpy()
    shape = clustered(w, rng) if pattern else rng.normal(size=w.n)
    return ratio * np.sqrt(np.mean(se**2)) * shape + se * rng.normal(size=w.n), None, se


SIZE = {
    "Poisson, rate 0.012": partial(counts, 0.012, 0, False),
    "Poisson, rate 0.012, independent 10% variation": partial(counts, 0.012, 0.1, False),
    "Poisson, rate 0.001": partial(counts, 0.001, 0, False),
    "Poisson, rate 0.001, independent 30% variation": partial(counts, 0.001, 0.3, False),
    "Gaussian, income's errors": partial(gaussian, "income", 0, False),
    "Gaussian, income's errors, as much true variation": partial(gaussian, "income", 1, False),
    "Gaussian, insurance's errors": partial(gaussian, "insurance", 0, False),
}
POWER = {
    "Poisson, rate 0.012, clustered 2% variation": partial(counts, 0.012, 0.02, True),
    "Poisson, rate 0.012, clustered 5% variation": partial(counts, 0.012, 0.05, True),
    "Poisson, rate 0.001, clustered 10% variation": partial(counts, 0.001, 0.1, True),
    "Gaussian, income's errors, clustered at 0.3 of them": partial(gaussian, "income", 0.3, True),
}


def simulate(job):
    label, count = job
    frame, w = real_map("counties")
    standardised = w.transform("r")
    rng = np.random.default_rng(2)
    rejections = []
    for _ in range(count):
        y, population, se = (SIZE | POWER)[label](frame, w, rng)
        if se is None:
            m = CorrectedMoran.from_rates(y, population, w, permutations=399, seed=rng, n_jobs=1)
            g = CorrectedGeary.from_rates(y, population, w, permutations=0)
            bayes = esda.Moran_Rate(y, population, standardised, permutations=0).p_rand
        else:
            m = CorrectedMoran(y, w, permutations=399, se=se, seed=rng, n_jobs=1)
            g, bayes = CorrectedGeary(y, w, permutations=0, se=se), np.nan
        # p_rand equals esda.Moran's. The one-tailed p-values are doubled.
        rejections.append([m.p_rand, bayes, m.p_het, 2 * m.p_het_sim, 2 * g.p_rand, 2 * g.p_het])
    columns = np.array(rejections).T
    return [label, *("n/a" if np.isnan(p).all() else percent(p <= 0.05) for p in columns)]


if __name__ == "__main__":
    count = replicates(__doc__, 4000)
    tests = ["`esda.Moran`", "`esda.Moran_Rate`", "`p_het`", "`p_het_sim`"]
    tests += ["Geary, usual", "Geary, `p_het`"]
    print_table(["Size", *tests], in_parallel(simulate, [(label, count) for label in SIZE]))
    print_table(["Power", *tests], in_parallel(simulate, [(label, count // 4) for label in POWER]))
