"""Bias and coverage of CorrectedMoran on real counts, and on maps of 40 to 60 sites."""

import numpy as np

from benchmarks.common import covers, in_parallel, moran, percent, print_table, real_map, replicates
from noisymoran import CorrectedMoran

STATES = {"California": "06", "Montana": "30", "West Virginia": "54", "North Dakota": "38"}
STATES |= {"South Carolina": "45", "Idaho": "16"}


def describe(results, truth):
    bounded = [m for m in results if np.isfinite(m.ci[0])]
    return [
        f"{np.median([m.reliability for m in results]):.2f}",
        f"{np.nanmedian([m.I for m in results]) - truth:+.3f}",
        f"{np.mean([m.I for m in bounded]) - truth:+.3f}",
        percent([covers(m.ci, truth) for m in results]),
        f"{1 - len(bounded) / len(results):.0%}",
    ]


def true_rates(name):
    """Rates and populations."""
    if name.startswith("SIDS"):
        frame, w = real_map("sids")
        rates, people = (frame["SID74"] / frame["BIR74"]).to_numpy(), frame["BIR74"].to_numpy()
        smoothed = (rates + w.transform("r").sparse @ rates) / 2
        return smoothed if "smoothed" in name else rates, people, w
    frame, w = real_map("milwaukee" if name.startswith("Milwaukee") else "13")
    trials = np.round(frame["population"].to_numpy() / 100).clip(10).astype(int)
    return frame["college"].to_numpy() / 100, trials, w


def with_counts(job):
    name, distribution, count = job
    (rates, people, w), rng = true_rates(name), np.random.default_rng(7)
    shape = count, w.n
    poisson = distribution == "poisson"
    draws = rng.poisson(rates * people, shape) if poisson else rng.binomial(people, rates, shape)
    results = [CorrectedMoran.from_rates(x, people, w, distribution, permutations=0) for x in draws]
    return [f"{name}, {distribution.capitalize()}", *describe(results, moran(rates, w))]


def with_few_sites(job):
    state, count = job
    (frame, w), rng = real_map(STATES[state]), np.random.default_rng(8)
    row = [f"{state} ({w.n})"]
    for column in ("insurance", "income", "college"):
        truth, se = frame[column].to_numpy(), frame[f"{column}.se"].to_numpy()
        noisy, target = rng.normal(truth, se, (count, w.n)), moran(truth, w)
        results = [CorrectedMoran(y, w, permutations=0, se=se) for y in noisy]
        hits = [(covers(m.ci, target), covers(m.ci_cautious, target)) for m in results]
        row.append(", ".join(map(percent, np.transpose(hits))))
    return row


if __name__ == "__main__":
    count = replicates(__doc__, 4000)
    jobs = [("SIDS", "poisson"), ("SIDS smoothed", "poisson"), ("Georgia college", "poisson")]
    jobs += [("Georgia college", "binomial"), ("Milwaukee college", "binomial")]
    header = [
        "True rates",
        "Reliability",
        "Median error",
        "Bias if bounded",
        "Coverage",
        "Unbounded",
    ]
    print_table(header, in_parallel(with_counts, [(*job, count) for job in jobs]))
    header = ["Coverage of `ci`, `ci_cautious`", "Insurance", "Income", "College"]
    print_table(header, in_parallel(with_few_sites, [(state, count) for state in STATES]))
