"""Bias and coverage for two variables, residuals, lags and differences."""

from functools import partial
from itertools import product

import esda
import geopandas
import numpy as np
import pandas as pd
from libpysal.graph import Graph
from scipy.sparse.csgraph import shortest_path

from benchmarks.common import (
    centroids,
    covers,
    in_parallel,
    lattice,
    moran,
    print_table,
    race,
    real_map,
    replicates,
    seconds,
    smooth_field,
)
from noisymoran import CorrectedMoran, CorrectedMoran_BV, correlogram, difference

MAPS = ("grid", "milwaukee", "counties")


def true_map(name):
    """Insurance and income, the latter with doubled errors; on the grid, two smooth fields."""
    if name == "grid":
        rng, w = np.random.default_rng(0), Graph.from_sparse(lattice(20))
        x, other, c = (smooth_field(20, 1.2, rng) for _ in range(3))
        return w, x + c / 2, x + other, *rng.uniform(0.2, 0.9, (2, 400)), c[:, None]
    frame, w = real_map(name)
    x, y, sx, sy = frame[["insurance", "income", "insurance.se", "income.se"]].to_numpy().T
    return w, x, y, sx, 2 * sy, frame[["college", "hisp"]].to_numpy()


def two_variables(name, count, rng, correlation=0.0, rate=False):
    w, x, y, sx, sy, _ = true_map(name)
    if rate:
        people = 2000 * (sy.mean() / sy) ** 2
        y = 0.01 * np.exp(0.25 * (y - y.mean()) / y.std())
    exact = CorrectedMoran_BV(x, y, w, permutations=0, variance=0)  # tested against esda
    for _ in range(count):
        ex, other = rng.normal(size=(2, w.n))
        if rate:
            data, errors = rng.poisson(y * people), {"se": (sx, None), "population": (None, people)}
        else:
            data = y + sy * (correlation * ex + np.sqrt(1 - correlation**2) * other)
            errors = {"se": (sx, sy), "error_correlation": correlation}
        m = CorrectedMoran_BV(x + sx * ex, data, w, permutations=0, **errors)
        yield "I", exact.I, m.I_observed, m.I, m.ci
        yield (
            "correlation",
            exact.correlation,
            m.correlation_observed,
            m.correlation,
            m.correlation_ci,
        )
        yield "L", exact.L, m.L_observed, m.L, m.L_ci


def residuals(name, count, rng):
    w, x, _, se, _, covariates = true_map(name)
    design = np.column_stack([np.ones(w.n), covariates])
    truth = moran(x - design @ np.linalg.lstsq(design, x)[0], w)
    for _ in range(count):
        m = CorrectedMoran(rng.normal(x, se), w, se=se, covariates=covariates)
        yield "I", truth, m.I_observed, m.I, m.ci


def lags(name, count, rng):
    w, x, _, se, _, _ = true_map(name)
    steps = shortest_path(w.sparse, unweighted=True)
    truths = {order: moran(x, steps == order) for order in (2, 4)}
    for _ in range(count):
        frame = pd.DataFrame({"y": rng.normal(x, se), "se": se})
        for order, row in correlogram(frame, "y", w, orders=[2, 4], se="se").iterrows():
            yield f"order {order}", truths[order], row.I_observed, row.I, (row.ci_low, row.ci_high)


def changes(name, count, rng, real=False):
    """The later map has errors 1.5 times as large, and the earlier 0.75 times."""
    w, x, _, se, _, _ = true_map(name)
    later = (x + w.transform("r").sparse @ x + x * (w.cardinalities.values == 0)) / 2 if real else x
    for _ in range(count):
        a, b = (
            CorrectedMoran(rng.normal(truth, k * se), w, permutations=0, se=k * se)
            for truth, k in ((later, 1.5), (x, 0.75))
        )
        change = difference(a, b)
        yield "I", moran(later, w) - moran(x, w), change.observed, change.estimate, change.ci


CASES = {
    "Two variables": two_variables,
    "Errors that correlate at 0.5": partial(two_variables, correlation=0.5),
    "One a Poisson rate": partial(two_variables, rate=True),
    "Residuals": residuals,
    "Correlogram": lags,
    "No change": changes,
    "A real change": partial(changes, real=True),
}


def measure(job):
    label, name, count = job
    found = {}
    for which, truth, observed, estimate, ci in CASES[label](name, count, np.random.default_rng(1)):
        found.setdefault(which, []).append((observed - truth, estimate - truth, covers(ci, truth)))
    return {
        f"{label}, {which}": "{:+.3f}, {:+.3f}, {:.1%}".format(*np.mean(rows, axis=0))
        for which, rows in found.items()
    }


def speed():
    frame = real_map("counties")[0].to_crs(5070)
    frame = frame.set_geometry(geopandas.points_from_xy(*centroids(frame).T, crs=5070))
    edges, options = [100_000 * k for k in range(1, 6)], {"stat_kwargs": {"permutations": 0}}
    calls = [partial(correlogram, frame, "income", distances=edges, se="income.se")]
    calls.append(partial(esda.correlogram, frame.geometry, frame["income"], edges, **options))
    ours, theirs = race(calls, 3)
    return f"{seconds(ours)}, {theirs / ours:.0f} times as fast as esda"


if __name__ == "__main__":
    count = replicates(__doc__, 2000)
    print("Five bands on the counties:", speed())
    table = {}
    for cells in in_parallel(measure, list(product(CASES, MAPS, [count]))):
        for label, cell in cells.items():
            table.setdefault(label, [label]).append(cell)
    print_table(["Observed bias, corrected bias, coverage", *MAPS], table.values())
