"""Time and memory of LatentMoran: the counties beside spreg, and 85,000 sites."""

import contextlib
import io
import multiprocessing
import sys

import numpy as np

from benchmarks.common import (
    QUICK,
    lattice,
    parser_for,
    peak_megabytes,
    print_hardware,
    print_table,
    real_map,
    smooth_field,
    timed,
)
from noisymoran import LatentMoran

SIDE = 20 if QUICK else 292


def counties():
    import spreg

    frame, graph = real_map("milwaukee" if QUICK else "counties")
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


def large(model, side):
    rng = np.random.default_rng(0)
    se = rng.uniform(0.3, 1, side**2)
    y = smooth_field(side, 0.7, rng) + se * rng.normal(size=len(se))
    took, f = timed(lambda: LatentMoran(y, lattice(side), model=model, se=se, seed=1))
    assert f.converged
    return took, peak_megabytes()


def in_a_new_process(model, source=None):
    """So that the peak is its own, and the package can come from another `source`."""
    path = sys.path.copy()
    sys.path[:0] = [source] if source else []
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        sys.path[:] = path
        return pool.apply(large, [model, SIDE])


def large_rows(against):
    for model in ("pairwise", "sar"):
        took, peak = in_a_new_process(model)
        row = [f"{SIDE**2:,}", model, f"{took:.0f} s", "", f"{peak:,.0f} MB"]
        yield row + ([f"{took / in_a_new_process(model, against)[0]:.2f}"] if against else [])


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--against", metavar="SRC", help="the src folder of another version")
    against = parser.parse_args().against
    print_hardware("qdldl", "spreg")
    header = ["Sites", "Model", "Time", "Ratio to `spreg.ML_Error`", "Peak memory"]
    header += ["Ratio to the other version"] if against else []
    print_table(header, [*counties(), *large_rows(against)])
