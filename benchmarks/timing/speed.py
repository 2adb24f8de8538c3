"""Time a printed result beside esda's under other weights and options; and memory."""

import tracemalloc

import esda
import numpy as np
from libpysal.graph import Graph
from libpysal.weights import Queen, lat2W
from scipy import sparse
from scipy.spatial import Delaunay

from benchmarks.common import (
    QUICK,
    lattice,
    parser_for,
    print_hardware,
    print_table,
    race,
    real_map,
    seconds,
    smooth_field,
    timed,
)
from noisymoran import CorrectedMoran, SampledMoran


def with_p_sim(result):
    """Printing alone draws no permutations, and esda always does."""
    return str(result), result.p_sim


def peak(call):
    tracemalloc.start()
    call()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return megabytes


def triangulation(n, rng):
    """Neighbours as on a map of tracts, with the sites in no spatial order."""
    indptr, indices = Delaunay(rng.random((n, 2))).vertex_neighbor_vertices
    return Graph.from_sparse(sparse.csr_array((np.ones(len(indices)), indices, indptr)))


def compare_on(label, y, se, w, rounds):
    def ours(seed=None):
        return lambda: with_p_sim(CorrectedMoran(y, w, se=se, seed=seed))

    first = timed(ours())[0]
    # esda transforms a W in place, and keeps the result; an untimed call warms that.
    reference, result = (
        esda.Moran(y, w, permutations=0),
        CorrectedMoran(y, w, "r", 8, se=se, seed=1),
    )
    np.testing.assert_allclose([result.I_observed, result.z_rand], [reference.I, reference.z_rand])
    shared, seeded, theirs = race([ours(), ours(1), lambda: esda.Moran(y, w)], rounds)
    ratios = (f"{theirs / time:.0f}×" for time in (shared, seeded, first))
    return [f"{len(y):,}", label, seconds(shared), *ratios]


def against_peers(sides):
    rng = np.random.default_rng(0)
    for side in sides:
        y, se = smooth_field(side, 1, rng), rng.uniform(0.1, 0.5, side**2)
        rounds = 15 if side < 100 else 5 if side < 500 else 1
        if side < 500:
            yield compare_on("W", y, se, lat2W(side, side, rook=False), rounds)
        if side > 100:
            yield compare_on("Graph, irregular", y, se, triangulation(side**2, rng), rounds)


def everyday_calls():
    rng, side = np.random.default_rng(2), 30 if QUICK else 292
    y, se = smooth_field(side, 1, rng), rng.uniform(0.1, 0.5, side**2)
    keep, links = rng.random(side**2) > 0.01, lattice(side)
    gappy, whole = np.where(keep, y, np.nan), Graph.from_sparse(links)
    # esda takes no missing values, so it gets weights from which those sites are already gone.
    part, counties = Graph.from_sparse(links[keep][:, keep]), real_map("counties")[0]
    cases = {
        "85,264 sites with 1% missing, called again": [
            lambda: with_p_sim(CorrectedMoran(gappy, whole, se=se)),
            lambda: esda.Moran(y[keep], part),
        ],
        "`from_dataframe` on the counties, weights included": [
            lambda: with_p_sim(CorrectedMoran.from_dataframe(counties, "income", se="income.se")),
            lambda: esda.Moran(
                counties["income"],
                Queen.from_dataframe(counties, use_index=False, silence_warnings=True),
            ),
        ],
    }
    for label, calls in cases.items():
        race(calls, 1)
        ours, theirs = race(calls, 7)
        yield [label, seconds(ours), f"{theirs / ours:.0f}×"]


def scaling_row(side, rng):
    y, se = smooth_field(side, 1, rng), rng.uniform(0.1, 0.5, side**2)
    graph, w = Graph.from_sparse(lattice(side)), lat2W(side, side, rook=False)
    memory = [
        peak(lambda x=x: CorrectedMoran(y, x, permutations=16, se=se).p_sim) for x in (graph, w)
    ]
    memory.append(peak(lambda: esda.Moran(y, w, permutations=16)))
    calls = [
        lambda: CorrectedMoran(y, graph, permutations=0, se=se),
        lambda: SampledMoran(y, graph, permutations=0, budget=2000, se=se),
        lambda: CorrectedMoran(y, graph, se=se).p_sim,
        lambda: SampledMoran(y, graph, budget=2000, se=se).p_sim,
    ]
    times = [*race(calls[:2], 41), *race(calls[2:], 3)]
    return [f"{side**2:,}", *(f"{m:.0f} MB" for m in memory), *map(seconds, times)]


if __name__ == "__main__":
    parser_for(__doc__).parse_args()
    print_hardware("numpy", "numba", "libpysal", "esda")
    with_p_sim(CorrectedMoran(np.arange(25), lat2W(5, 5), se=np.linspace(0.1, 1, 25)))
    header = ["Sites", "Weights", "Time", "vs esda", "With a seed", "With new weights"]
    print_table(header, against_peers([20, 101] if QUICK else [55, 292, 1000]))
    print_table(["Call", "Time", "vs esda"], everyday_calls())
    header = ["Sites", "Peak, Graph", "Peak, W", "Peak, esda with W", "Exact", "Sampled"]
    header += ["Exact, 999 permutations", "Sampled, 999 permutations"]
    rng = np.random.default_rng(1)
    print_table(header, (scaling_row(side, rng) for side in ([50] if QUICK else [316, 1000])))
