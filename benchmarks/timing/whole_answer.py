"""Time what a user waits for, beside esda, scanpy and pygeoda: a printed result, a table of many
columns or groups, and hot spots."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import esda
import geopandas
import numpy as np
import pandas as pd
import pygeoda
import scanpy
import shapely
from libpysal.graph import Graph
from scipy import sparse

from benchmarks.common import (
    QUICK,
    lattice,
    print_hardware,
    print_table,
    race,
    seconds,
    smooth_field,
)
from benchmarks.timing.speed import with_p_sim
from noisymoran import CorrectedG_Local, CorrectedMoran, CorrectedMoran_Local, compare

SIDES = (12,) if QUICK else (55, 290)
COLUMNS = 200
LOOPED = 10


def printed(kind, *arguments, **options):
    return lambda: str(kind(*arguments, **options))


def many_columns(side, count, rng):
    """Noisy maps that are clustered, each with unequal errors."""
    se = rng.uniform(0.1, 0.5, (count, side**2))
    values = np.array([smooth_field(side, 1, rng) for _ in range(count)]) + rng.normal(0, se)
    names = {f"y{k}": f"se{k}" for k in range(count)}
    return (
        values,
        se,
        pd.DataFrame(np.vstack([values, se]).T, columns=[*names, *names.values()]),
        names,
    )


def geodas_weights(links):
    with tempfile.TemporaryDirectory() as folder:
        rows = np.split(links.indices, links.indptr[1:-1])
        lines = [f"{k} {len(row)}\n{' '.join(map(str, row))}\n" for k, row in enumerate(rows)]
        (path := Path(folder) / "w.gal").write_text(f"0 {len(rows)} map id\n" + "".join(lines))
        return pygeoda.read_gal(str(path), list(map(str, range(len(rows)))))


def on_one_map(side):
    values, se, table, names = many_columns(side, COLUMNS, np.random.default_rng(0))
    y, w, rounds = values[0], Graph.from_sparse(lattice(side)), 9 if side < 100 else 3
    standardised = sparse.csr_matrix(w.transform("r").sparse)
    geoda = partial(pygeoda.local_moran, geodas_weights(lattice(side)), y.tolist(), cpu_threads=2)
    geoda = partial(geoda, permutation_method="lookup-table")
    tabulate = partial(compare, table, names, kind="se", w=w)
    np.testing.assert_allclose(
        tabulate()["I_observed"], scanpy.metrics.morans_i(standardised, values)
    )
    local = CorrectedMoran_Local(y, w, se=se[0])
    np.testing.assert_allclose(local.Is_observed, geoda().lisa_values(), atol=1e-9)

    def timed_warm(calls):
        race(calls, 1)
        return race(calls, rounds)

    one, theirs = timed_warm(
        [lambda: with_p_sim(CorrectedMoran(y, w, se=se[0])), partial(esda.Moran, y, w)]
    )
    many, loop, bare = timed_warm(
        [
            tabulate,
            lambda: [esda.Moran(column, w, permutations=0) for column in values[:LOOPED]],
            partial(scanpy.metrics.morans_i, standardised, values),
        ]
    )
    plain = np.random.default_rng(1).permutation(y)
    calls = [printed(CorrectedMoran_Local, x, w, se=se[0]) for x in (y, plain)]
    calls.append(printed(CorrectedG_Local, y, w, se=se[0]))
    moran, quiet, star, *geodas = timed_warm(
        [*calls, *(partial(geoda, permutations=k) for k in (999, 9999))]
    )
    pairs = [(one, theirs), (many, loop * COLUMNS / LOOPED), (many, bare)]
    pairs += [(ours, peer) for ours in (moran, quiet) for peer in geodas] + [(star, moran)]
    usual = partial(esda.Moran_Local, y, w, keep_simulations=False, n_jobs=-1)
    pairs.append((moran, timed_warm([usual])[0]))
    return [f"{seconds(ours)}, {peer / ours:.3g}×" for ours, peer in pairs]


def many_groups(count=20 if QUICK else 20_000, size=10):
    rng, k = np.random.default_rng(1), np.arange(count * size)
    x, y = k // size * 7 + k % size // 2, k % 2
    table = {"group": k // size, "y": rng.normal(size=len(k)), "se": rng.uniform(0.1, 0.5, len(k))}
    frame = geopandas.GeoDataFrame(table, geometry=shapely.box(x, y, x + 1, y + 1))
    tabulate = partial(compare, columns={"y": "se"}, kind="se", by="group")

    def loop():
        for _, part in frame[: LOOPED * size].groupby("group"):
            esda.Moran(part["y"], Graph.build_contiguity(part, rook=False), permutations=0)

    tabulate(frame[:size])
    loop()
    ours, theirs = race([partial(tabulate, frame), loop], 3)
    return f"{seconds(ours)}, {theirs * count / LOOPED / ours:.3g}× a loop of `esda.Moran`"


def columns_of_memory(side=100, count=10 if QUICK else 1000):
    _, _, table, names = many_columns(side, count, np.random.default_rng(2))
    compare(table, {"y0": "se0"}, kind="se", w=(w := Graph.from_sparse(lattice(side))))
    tracemalloc.start()
    compare(table, names, kind="se", w=w)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (8 * side**2)


CASES = [
    ("`CorrectedMoran` and its `p_sim`, 999 permutations", "`esda.Moran`"),
    (f"`compare`, {COLUMNS} columns with errors", "a loop of `esda.Moran` without permutations"),
    ("The same", "scanpy's bare `morans_i` of the matrix"),
    ("`str(CorrectedMoran_Local(...))`", "pygeoda's `local_moran`, 999 permutations"),
    ("The same", "the same with 9,999"),
    ("The same, on a map without pattern", "pygeoda, 999"),
    ("The same", "pygeoda, 9,999"),
    ("`str(CorrectedG_Local(...))`", "`CorrectedMoran_Local`"),
    ("`str(CorrectedMoran_Local(...))`", "`esda.Moran_Local`, 999 permutations"),
]

if __name__ == "__main__":
    print_hardware("numpy", "numba", "esda", "scanpy", "pygeoda")
    cells = zip(CASES, *map(on_one_map, SIDES), strict=True)
    header = ["Call", "Peer", *(f"{side**2:,} sites" for side in SIDES)]
    print_table(header, [[*case, *times] for case, *times in cells])
    print(f"\n20,000 groups of ten: {many_groups()}")
    print(f"Peak memory with 1,000 columns of 10,000 sites: that of {columns_of_memory():.0f}")
