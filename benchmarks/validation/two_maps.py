"""False alarms and power of the tests of two maps, and their time on a large map."""

from functools import cache
from itertools import product

import numpy as np
from libpysal.graph import Graph
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks.common import (
    centroids,
    in_parallel,
    lattice,
    part_of,
    percent,
    print_table,
    real_map,
    replicates,
    seconds,
    smooth_field,
    timed,
)
from benchmarks.validation.simulated import people
from noisymoran import CorrectedMoran_BV

#: The region, its weights, and their transformation.
MAPS = [
    ("sids", "queen", "r"),
    ("sids", "islands", "b"),
    ("sids", "links missing", "r"),
    ("51", "queen", "r"),
    ("milwaukee", "6 nearest", "r"),
    ("milwaukee", "queen", "b"),
    ("counties", "queen", "r"),
]
REGIONS = {
    "sids": "North Carolina",
    "51": "Virginia",
    "milwaukee": "Milwaukee",
    "counties": "Counties",
}
ERRORS = ["exact", "Gaussian", "covarying", "Poisson"]
RHOS = [0, 0.5, 0.9, 0.98]


@cache
def prepared(region, rule):
    frame, queen = real_map(region)
    links = sparse.csr_array(queen.sparse)
    size = frame["BIR74"].to_numpy() if region == "sids" else people(frame)
    if rule in ("islands", "links missing"):
        linked = sparse.diags_array((np.arange(len(frame)) % 10 > 0) * 1.0)
        links = linked @ links @ linked
    elif rule != "queen":
        links = Graph.build_knn(centroids(frame), k=int(rule.split()[0])).sparse
    # Where links are missing, the pattern runs through sites that the weights call islands.
    true = links if rule == "islands" else sparse.csr_array(queen.sparse)
    rows = sparse.diags_array(1 / np.maximum(true.sum(axis=1), 1)) @ true
    return sparse.csr_array(links), rows, size / np.median(size)


def rejections(case):
    """By p_spatial, correlation_p_spatial and esda's p_sim, at 5%."""
    (region, rule, transformation), errors, rho, relation, count = case
    (links, rows, size), rng = (
        prepared(region, rule),
        np.random.default_rng([ERRORS.index(errors), round(100 * rho)]),
    )
    solver, se = (
        splu(sparse.csc_array(sparse.eye_array(len(size)) - rho * rows)),
        0.6 / np.sqrt(size),
    )
    found = []
    for _ in range(count):
        x, y = (z / z.std() for z in solver.solve(rng.normal(size=(len(size), 2))).T)
        y = relation * x + np.sqrt(1 - relation**2) * y
        first, second = rng.normal(size=(2, len(size)))
        if errors == "Poisson":
            data = [rng.poisson(15 * size * np.exp(0.3 * (z - z.mean()))) for z in (x, y)]
            stated = {"population": (1e4 * size, 1e4 * size)}
        else:
            shared, spread = 0.7 * (errors == "covarying"), se * (errors != "exact")
            data = (
                x + spread * first,
                y + spread * (shared * first + np.sqrt(1 - shared**2) * second),
            )
            stated = {"se": (spread, spread), "error_correlation": shared}
        m = CorrectedMoran_BV(*data, links, transformation, 199, seed=rng, n_jobs=1, **stated)
        found.append([m.p_spatial, m.correlation_p_spatial, 2 * m.p_sim])
    return np.mean(np.array(found) <= 0.05, axis=0)


def label(region, rule, transformation):
    n = len(prepared(region, rule)[2])
    return f"{REGIONS[region]} ({n:,}), {rule}" + ", binary" * (transformation == "b")


def spans(rates):
    return [f"{100 * x.min():.1f}–{100 * x.max():.1f}%" for x in np.transpose(rates)]


if __name__ == "__main__":
    count, tests = replicates(__doc__, 500), ["`p_spatial`", "`correlation_p_spatial`", "`p_sim`"]
    rows = []
    for one in MAPS:
        rhos = RHOS[::3] if one[0] == "counties" else RHOS
        sizes = in_parallel(rejections, [(one, *x, 0, count) for x in product(ERRORS, rhos)])
        rows.append([label(*one), *spans(sizes)])
    print_table(["False alarms", *tests], rows)
    cases = list(
        product(
            [MAPS[0], MAPS[4], MAPS[6]], ["Gaussian"], [0.5, 0.9], [0.4], [part_of(count, 1 / 2)]
        )
    )
    powers = zip(cases, in_parallel(rejections, cases), strict=True)
    rows = [[label(*case[0]), case[2], *map(percent, power[:2])] for case, power in powers]
    print_table(["Power", "ρ", *tests[:2]], rows)
    rng = np.random.default_rng(0)
    x, y = (smooth_field(292, 4, rng) + rng.normal(size=292**2) for _ in range(2))
    both = CorrectedMoran_BV(x, y, lattice(292), permutations=0, se=1)
    print(f"\nBoth tests at {both.n:,} sites: {seconds(timed(lambda: both.p_spatial)[0])}")
