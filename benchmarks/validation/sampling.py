"""Error against cost, coverage and test size of SampledMoran."""

import warnings
from functools import cache

import numpy as np
from libpysal.graph import Graph

from benchmarks.common import (
    centroids,
    covers,
    in_parallel,
    kernel_weights,
    lattice,
    moran,
    part_of,
    percent,
    print_table,
    real_map,
    replicates,
    smooth_field,
)
from noisymoran import NoisyMoranWarning, SampledMoran


@cache
def scene(name):
    """Values, weights and transformation."""
    place, variable, *rest = name.split(", ")
    kind = rest[0] if rest else "row-standardised"
    transformation = {"binary": "b", "kernel": "o"}.get(kind, "r")
    if place == "Counties":
        frame, w = real_map("counties")
        y, points = frame[variable].to_numpy(), centroids(frame)
    else:
        side = 50 if place == "Small grid" else 200
        width = {"I = 0": 0, "I = 0.3": 0.5, "I = 0.6": 0.72, "I = 0.9": 1.55}[variable]
        y, w = smooth_field(side, width, np.random.default_rng(0)), lattice(side, rook=True)
        points = np.indices((side, side)).reshape(2, -1).T
    if kind == "kernel":
        w = kernel_weights(points)
    elif kind == "6 nearest":
        w = Graph.build_knn(points, 6)
    elif kind == "10% islands":
        linked = np.random.default_rng(1).random(len(y)) > 0.1
        w = (w * linked * linked[:, None]).tocsr()
    return y, w if isinstance(w, Graph) else Graph.from_sparse(w), transformation


def run(name, count, noise=0.0, **options):
    y, w, transformation = scene(name)
    rng = np.random.default_rng(3)
    se = noise * y.std()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NoisyMoranWarning)
        results = [
            SampledMoran(
                y + se * rng.normal(size=len(y)) if noise else y,
                w,
                transformation,
                0,
                se=se,
                seed=rng,
                **options,
            )
            for _ in range(count)
        ]
    truth = moran(y, w, transformation)
    return {
        "mse": np.mean([(s.I - truth) ** 2 for s in results]),
        "coverage": percent([covers(s.ci, truth) for s in results]),
        "warned": f"{100 * len(caught) / count:.0f}%",
        "cost": f"{np.median([s.n_evaluated for s in results]):,.0f}",
    }


def error_row(job):
    name, count = job
    row = [name]
    for budget in (200, 600, 2000):
        paired, independent = (
            run(name, count, budget=budget, design=design)["mse"]
            for design in ("paired", "independent")
        )
        row.append(f"{paired**0.5:.3f} / {independent**0.5:.3f} ({independent / paired:.1f}×)")
    return row


def coverage_row(job):
    name, count = job
    small, large = (run(name, count, budget=budget) for budget in (600, 2000))
    others = [
        run(name, count, budget=2000, **extra)
        for extra in ({"noise": 0.7}, {"design": "independent"})
    ]
    return [
        name,
        small["coverage"],
        small["warned"],
        large["coverage"],
        *(r["coverage"] for r in others),
    ]


def tolerance_row(job):
    name, tolerance, count = job
    result = run(name, count, tolerance=tolerance)
    return [name, tolerance, result["cost"], result["coverage"]]


def size_row(job):
    name, count = job
    y, w, transformation = scene(name)
    rng = np.random.default_rng(4)
    results = [
        SampledMoran(rng.permutation(y), w, transformation, 199, budget=600, seed=rng)
        for _ in range(count)
    ]
    p = np.array([[s.p_norm, s.p_rand, 2 * s.p_sim] for s in results])
    return [name, *map(percent, p.T <= 0.05)]


if __name__ == "__main__":
    count = replicates(__doc__, 2000)
    names = [f"Grid, I = {i}" for i in (0, 0.3, 0.6, 0.9)] + ["Counties, income"]
    header = ["Map", "Budget 200", "Budget 600", "Budget 2,000"]
    print_table(header, in_parallel(error_row, [(name, count) for name in names]))

    names = ["Grid, I = 0", "Grid, I = 0.6", "Grid, I = 0.9", "Small grid, I = 0.6"]
    names += [f"Grid, I = 0.6, {kind}" for kind in ("binary", "kernel", "6 nearest", "10% islands")]
    names += [f"Counties, income{kind}" for kind in ("", ", binary", ", kernel", ", 6 nearest")]
    names += [f"Counties, {column}" for column in ("college", "hisp", "ai", "population")]
    header = ["Map", "Budget 600", "Warned at 600", "Budget 2,000", "With noise", "Independent"]
    print_table(header, in_parallel(coverage_row, [(name, count) for name in names]))

    jobs = [("Grid, I = 0.6", 0.05), ("Grid, I = 0.6", 0.02), ("Counties, income", 0.05)]
    jobs += [("Counties, hisp", 0.05)]
    header = ["Map", "Tolerance", "Median sites", "Coverage"]
    print_table(header, in_parallel(tolerance_row, [(*job, part_of(count, 1 / 2)) for job in jobs]))

    names = ["Grid, I = 0.6", "Counties, income", "Counties, income, kernel"]
    header = ["Shuffled map", "`p_norm`", "`p_rand`", "`p_sim`, doubled"]
    print_table(header, in_parallel(size_row, [(name, count) for name in names]))
