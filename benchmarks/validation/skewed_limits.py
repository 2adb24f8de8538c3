"""Confidence limits of each family, as published, against the counts that they came from."""

import numpy as np
from scipy.stats import gamma, norm

from benchmarks.common import covers, lattice, moran, percent, print_table, replicates, smooth_field
from noisymoran import CorrectedMoran

W, Q = lattice(20), norm.ppf(0.975)


def exact(rng, risk, size):
    expected = size * np.exp(rng.normal(0, 0.5, 400))
    k = rng.poisson(expected * risk)
    limits = np.nan_to_num(gamma.ppf(0.025, k)), gamma.ppf(0.975, k + 1)
    return [100 * x / expected for x in (k, *limits)]


def adjusted(rng, risk, size):
    """Three age groups, whose shares differ by site, with Fay and Feuer's limits."""
    rates, standard = np.array([0.2, 1, 3.4]), np.array([0.5, 0.35, 0.15])
    people = size * np.exp(rng.normal(0, 0.5, (400, 1))) * rng.dirichlet(30 * standard, 400)
    k, weights = rng.poisson(people * rates * risk[:, None]), standard / people
    y, v, most = (weights * k).sum(axis=1), (weights**2 * k).sum(axis=1), weights.max(axis=1)
    with np.errstate(all="ignore"):
        low = np.nan_to_num(gamma.ppf(0.025, y**2 / v, scale=v / y))
    high = gamma.ppf(0.975, (y + most) ** 2 / (v + most**2), scale=(v + most**2) / (y + most))
    return [100 * x for x in (y, low, high)]


def wilson(rng, risk, size):
    trials = np.ceil(10 * size * np.exp(rng.normal(0, 0.5, 400)))
    p = rng.binomial(trials.astype(int), 0.1 * risk) / trials
    middle, reach = p + Q**2 / 2 / trials, Q * np.sqrt(p * (1 - p) / trials + (Q / 2 / trials) ** 2)
    low, high = ((middle + side * reach) / (1 + Q**2 / trials) for side in (-1, 1))
    return [100 * x for x in (p, np.maximum(low, 0), high)]


def analyse(y, low, high):
    y, low, high = np.round([y, low, high], 1)
    found = CorrectedMoran(y, W, permutations=0, limits=(low, high))
    return found, CorrectedMoran(y, W, permutations=0, se=(high - low) / 2 / Q)


rng, rows, count = np.random.default_rng(0), [], replicates(__doc__, 1000)
for name, publish in {"Exact Poisson": exact, "Age-adjusted": adjusted, "Wilson": wilson}.items():
    for size in (2, 8, 50):
        results = []
        for _ in range(count):
            risk = np.exp(0.5 * smooth_field(20, 0.8, rng)).clip(max=9)
            true, flat = moran(risk, W), analyse(*publish(rng, np.ones(400), size))[0]
            found, by_width = analyse(*publish(rng, risk, size))
            errors = found.I - true, by_width.I - true
            hits = covers(found.ci, true), covers(by_width.ci, true)
            results.append((*errors, *hits, flat.p_weighted < 0.05))
        ours, width, covered, width_covered, alarms = np.transpose(results)
        cells = [f"{np.nanmedian(ours):+.3f}, {percent(covered)}"]
        cells += [f"{np.nanmedian(width):+.3f}, {percent(width_covered)}"]
        rows.append([name, size, *cells, percent(alarms)])
print_table(["Limits", "Events a site", "By family", "By width", "False alarms"], rows)
