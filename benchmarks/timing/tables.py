"""Time and peak memory of read_table, beside pandas.read_csv(dtype=str). Needs Linux."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import QUICK

# A new process for each call, so that neither inherits the other's peak.
MEASURE = """
import re, sys, time, pandas, noisymoran
read = {"ours": noisymoran.read_table, "pandas": lambda path: pandas.read_csv(path, dtype=str)}
def peak():
    return int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]) / 1000
before, start = peak(), time.perf_counter()
read[sys.argv[1]](sys.argv[2])
print(time.perf_counter() - start, peak() - before)
"""


def wide(rows, rng):
    """Like a data.census.gov download of block groups."""
    ids = np.arange(rows)
    columns = {"GEO_ID": [f"1500000US{k:012}" for k in ids]}
    columns["NAME"] = [f"Block Group {k % 9}, Tract {k // 9}, Some County, Alabama" for k in ids]
    for k in range(12):
        columns[f"E{k}"] = rng.integers(0, 200_000, rows)
        columns[f"M{k}"] = rng.uniform(0, 900, rows).round(2)
    return pd.DataFrame(columns)


def distinct(rows, rng):
    """The worst case for Python strings: short cells that never repeat."""
    values = rng.uniform(0, 900, (rows, 8)).round(5)
    return pd.DataFrame(values).add_prefix("v").rename_axis("FIPS").reset_index()


def long(rows, rng):
    """Like PLACES: few columns of numbers, and much repeated text."""
    low = rng.uniform(5, 30, rows).round(1)
    columns = {"State": "Minnesota", "LocationID": 27_000 + np.arange(rows) % 3000}
    columns["Measure"] = rng.choice(["Coronary heart disease among adults", "Diabetes"], rows)
    return pd.DataFrame(
        columns | {"Value": low, "CI": [f"({x - 1:.1f}, {x + 1:.1f})" for x in low]}
    )


def measure(reader, path):
    command = [sys.executable, "-c", MEASURE, reader, path]
    return np.array(subprocess.check_output(command).split(), float)


if __name__ == "__main__":
    print("| Table | Size | Time | vs pandas | Memory | vs pandas |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path, rng = Path(folder) / "table.csv", np.random.default_rng(0)
        for make in (wide, distinct, long):
            row_size = len(make(20_000, rng).to_csv(index=False)) / 20_000
            for megabytes in (1,) if QUICK else (10, 100):
                make(round(megabytes * 1e6 / row_size), rng).to_csv(path, index=False)
                runs = [
                    [measure(reader, path) for reader in ("ours", "pandas")]
                    for _ in range(1 if QUICK else 3)
                ]
                (seconds, memory), theirs = np.median(runs, axis=0)
                print(
                    f"| {make.__name__} | {megabytes} MB | {seconds:.1f} s | "
                    f"{seconds / theirs[0]:.1f}× | {memory:.0f} MB | {memory / theirs[1]:.1f}× |",
                    flush=True,
                )
