"""Maps, fields and reporting shared by the benchmarks."""

import argparse
import os
import platform
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib.metadata import version
from pathlib import Path

import geopandas
import libpysal
import numpy as np
from libpysal.graph import Graph
from scipy import ndimage, sparse

DATA = Path(os.environ.get("NOISYMORAN_DATA", Path(__file__).parents[2] / "shared" / "data"))
#: A quick pass runs every script on little work, to show that it still runs. Its figures are noise.
QUICK = "--quick" in sys.argv
warnings.simplefilter("ignore")


@cache
def us_counties():
    frame = geopandas.read_file(DATA / "us_counties.gpkg")
    return frame.dropna(subset=["income", "pop.at.risk.male"])


@cache
def real_map(name):
    """A frame and its queen weights: "milwaukee", "counties", "sids" or a state's FIPS code."""
    if name == "sids":
        frame = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    elif name == "milwaukee":
        frame = geopandas.read_file(DATA / "milwaukee_tracts.gpkg")
    else:
        frame = us_counties()
        frame = frame if name == "counties" else frame[frame["state"] == name]
    frame = frame.reset_index(drop=True)
    return frame, Graph.build_contiguity(frame, rook=False)


def lattice(side, rook=False):
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    links = sparse.kronsum(line, line)
    return sparse.csr_array(links if rook else links + sparse.kron(line, line))


def kernel_weights(points, k=8):
    """libpysal's adaptive Gaussian kernel, which has self-weights and is asymmetric."""
    return Graph.from_W(libpysal.weights.Kernel(points, fixed=False, k=k, function="gaussian"))


def centroids(frame):
    return frame.geometry.centroid.get_coordinates().to_numpy()


def smooth_field(side, width, rng):
    field = ndimage.gaussian_filter(rng.normal(size=(side, side)), width, mode="wrap").ravel()
    return field / field.std()


def moran(x, w, transformation="r"):
    """Moran's I by its definition, independent of the package."""
    matrix = sparse.csr_array(w.sparse if hasattr(w, "sparse") else w, dtype=float)
    if transformation == "r":
        sums = matrix.sum(axis=1)
        matrix = sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ matrix
    z = x - x.mean()
    return len(x) / matrix.sum() * (z @ (matrix @ z)) / (z @ z)


def covers(interval, truth):
    return interval[0] <= truth <= interval[1]


def replicates(description, default):
    parser = parser_for(description)
    parser.add_argument("--replicates", type=int, default=default)
    count = parser.parse_args().replicates
    return 2 if QUICK else count


def parser_for(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="only check that the script runs")
    return parser


def part_of(count, share):
    """For a costly table, which gets a share of the replicates."""
    return max(1, int(count * share))


def in_parallel(work, cases):
    if QUICK:
        return list(map(work, cases))
    with ProcessPoolExecutor() as pool:
        return list(pool.map(work, cases))


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def race(calls, rounds):
    """Median seconds of each call. They take turns, so that a busy spell slows all alike."""
    times = [[timed(call)[0] for call in calls] for _ in range(1 if QUICK else rounds)]
    return np.median(times, axis=0)


def seconds(value):
    return f"{1000 * value:.3g} ms" if value < 1 else f"{value:.3g} s"


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # unlike ru_maxrss, this is not inherited from the parent
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1000
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def print_hardware(*packages):
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    print(f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores;", end=" ")
    print(f"Python {platform.python_version()};", ", ".join(f"{p} {version(p)}" for p in packages))


def print_table(header, rows):
    print("\n| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def percent(flags):
    return f"{100 * np.mean(flags):.1f}%"
