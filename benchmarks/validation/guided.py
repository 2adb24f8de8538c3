"""What a guide gains: each survey estimate guides a sample of the census's count."""

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.common import covers, in_parallel, moran, print_table, real_map, replicates
from benchmarks.validation.real_errors import TRUTH, rhode_island, variables
from noisymoran import SampledMoran

COUNT = replicates(__doc__, 500)


def counties():
    frame, graph = real_map("counties")
    table = pd.read_csv(TRUTH / "counties_survey_and_census.csv", dtype={"GEOID": str})
    return table.set_index("GEOID").reindex(frame.GEOID), sparse.csr_array(graph.sparse)


def measure(job):
    """The gain in mean squared error, the coverage, and how often the summary warns."""
    values, guide, links, budget = job
    truth, found = moran(values, links), []
    for seed in range(COUNT):
        plain, guided = (
            SampledMoran(values, links, permutations=0, budget=budget, seed=seed, guide=one)
            for one in (None, guide)
        )
        errors = (plain.I - truth) ** 2, (guided.I - truth) ** 2
        found.append(
            [*errors, covers(guided.ci, truth), "too narrow" in " ".join(str(guided).split())]
        )
    plain, guided, covered, warned = np.mean(found, axis=0)
    return plain / guided, covered, warned


def jobs(table, links, budget, noise):
    for k, name in enumerate(variables(table)):
        true, guide = table[[f"{name}_true", f"{name}_est"]].to_numpy().T
        kept = np.isfinite(true)
        guide = np.random.default_rng(k).normal(size=len(true)) if noise else guide
        yield true[kept], guide[kept], links[kept][:, kept], budget


if __name__ == "__main__":
    rows = []
    for label, (table, links), budget in [
        ("Counties", counties(), 400),
        ("Rhode Island", rhode_island(), 160),
    ]:
        for noise in (False, True):
            gain, covered, warned = np.array(
                in_parallel(measure, jobs(table, links, budget, noise))
            ).T
            short = zip(variables(table), covered, warned, strict=True)
            rows.append(
                [
                    f"{label}, {budget}",
                    "pure noise" if noise else "the survey",
                    f"{np.median(gain):.2f}× ({gain.min():.2f}–{gain.max():.2f})",
                    f"{np.median(covered):.1%}",
                    f"{(covered >= 0.92).sum()} of {len(gain)}",
                    ", ".join(f"`{name}` {x:.0%} ({y:.0%})" for name, x, y in short if x < 0.92),
                ]
            )
    header = ["Map, budget", "Guide", "Median gain (range)", "Median coverage", "At least 92%"]
    print_table([*header, "The rest (warned)"], rows)
