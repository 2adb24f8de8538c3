"""Time and memory of LatentMoran: the counties beside spreg, and 85,000 sites."""

import contextlib
import io
import multiprocessing

import numpy as np
from common import (
    lattice,
    peak_megabytes,
    print_hardware,
    print_table,
    real_map,
    smooth_field,
    timed,
)

from noisymoran import LatentMoran


def counties():
    import spreg

    frame, graph = real_map("counties")
    w = graph.to_W()
    w.transform = "r"
    y, x = frame[["income"]].to_numpy(), frame[["college"]].to_numpy()
    with contextlib.redirect_stdout(io.StringIO()):
        peer = timed(lambda: spreg.ML_Error(y, x, w))[0]
    for model in ("pairwise", "sar"):
        took = timed(lambda m=model: LatentMoran(y, graph, model=m, se=frame["income.se"], seed=1))[
            0
        ]
        yield [f"{len(y):,}", model, f"{took:.1f} s", f"{took / peer:.2f}", ""]


def large(model):
    rng = np.random.default_rng(0)
    se = rng.uniform(0.3, 1, 292**2)
    y = smooth_field(292, 0.7, rng) + se * rng.normal(size=len(se))
    took, f = timed(lambda: LatentMoran(y, lattice(292), model=model, se=se, seed=1))
    assert f.converged
    return [f"{len(y):,}", model, f"{took:.0f} s", "", f"{peak_megabytes():,.0f} MB"]


if __name__ == "__main__":
    print_hardware("qdldl", "spreg")
    rows = list(counties())
    # A process for each, so that the peak is its own.
    with multiprocessing.get_context("spawn").Pool(2, maxtasksperchild=1) as pool:
        rows += pool.map(large, ["pairwise", "sar"], chunksize=1)
    print_table(["Sites", "Model", "Time", "Ratio to `spreg.ML_Error`", "Peak memory"], rows)
