"""False alarms and coverage on the counties when small counts are hidden, or zeros are blank."""

from functools import partial

import numpy as np
from scipy import optimize, sparse, stats

from benchmarks.common import covers, in_parallel, moran, percent, print_table, real_map, replicates
from noisymoran import CorrectedMoran, CorrectedMoran_Local

COUNT = replicates(__doc__, 1000)
# The threshold under which counts are missing, and the share of the counties that it hides.
CASES = [(10, 0.2), (10, 0.45), (10, 2 / 3), (5, 0.45), (1, 0.2), (1, 2 / 3)]


def run(case):
    threshold, share = case
    frame, graph = real_map("counties")
    links, people = sparse.csr_array(graph.sparse), frame["population"].to_numpy(float)
    n, rng = len(people), np.random.default_rng([threshold, round(100 * share)])
    rate = optimize.brentq(
        lambda rate: stats.poisson.cdf(threshold - 1, rate * people).mean() - share, 1e-8, 1
    )
    remedy = {"missing_events": "zero"} if threshold == 1 else {"suppressed_below": threshold}
    analyse = partial(CorrectedMoran, w=links, population=people, permutations=0)

    def published(rates):
        counts = rng.poisson(rates * people)
        return np.where(counts < threshold, np.nan, counts), counts

    alarms, warned, discoveries, covered, used = [], [], [], [], []
    for k in range(COUNT):
        counts, whole = published(rate)
        results = analyse(counts), analyse(counts, **remedy)
        alarms.append([m.p_weighted < 0.05 for m in results])
        used.append([m.n / n for m in results])
        warned.append(["cut off" in str(m) for m in (results[0], analyse(whole))])
        if k % 4:
            continue
        local = CorrectedMoran_Local(counts, links, "r", 0, population=people, seed=k, **remedy)
        discoveries.append((local.p_fdr <= 0.05).any())
        noise = rng.normal(size=n)
        field = noise + links @ noise
        truth = rate * np.exp(0.3 * field / field.std())
        counts = published(truth)[0]
        covered.append([])
        for m in (analyse(counts), analyse(counts, **remedy)):
            kept = np.setdiff1d(np.arange(n), m.omitted.index)
            covered[-1].append(covers(m.ci_robust, moran(truth[kept], links[kept][:, kept])))

    def both(flags):
        return " → ".join(map(percent, np.transpose(flags)))

    hidden = "zeros" if threshold == 1 else f"under {threshold}"
    told = " / ".join(map(percent, np.transpose(warned)))
    return (
        f"{hidden}, {share:.0%}",
        both(used),
        both(alarms),
        both(covered),
        percent(discoveries),
        told,
    )


if __name__ == "__main__":
    print("Each pair: the missing counts dropped → with suppressed_below or missing_events.")
    header = ["Missing", "Sites used", "False alarms", "Coverage", "Maps with a local discovery"]
    print_table([*header, "Warned: cut / whole"], in_parallel(run, CASES))
