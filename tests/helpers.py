"""Maps, and dense formulas that share no code with the package."""

import json
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import geopandas
import libpysal
import numpy as np
import pytest
import shapely
from libpysal.graph import Graph
from libpysal.weights import KNN, Kernel, W, lat2W
from scipy import ndimage, sparse

from noisymoran import NoisyMoranWarning

SLIDES = np.array([39, 41, 38, 45, 39, 42, 41, 42, 48, 49, 48, 51, 47, 51, 50, 55])
ROOT = Path(__file__).parents[1]
KINDS = ("rook", "asymmetric", "weighted", "islands", "kernel")


def make_w(kind, side=7):
    """A fresh W on side² sites. Only "kernel" has self-weights."""
    points = np.indices((side, side)).reshape(2, -1).T
    points = points + np.random.default_rng(1).uniform(-0.3, 0.3, points.shape)
    if kind == "rook":
        return lat2W(side, side)
    if kind == "asymmetric":
        return KNN(points, k=3, silence_warnings=True)
    if kind == "islands":
        lone = set(range(0, side**2, 11))
        rows = lat2W(side, side).neighbors.items()
        kept = {i: [] if i in lone else [j for j in row if j not in lone] for i, row in rows}
        return W(kept, silence_warnings=True)
    kernel = Kernel(points, fixed=False, k=6, function="gaussian")
    return kernel if kind == "kernel" else libpysal.weights.fill_diagonal(kernel, 0)


def as_graph(w):
    return Graph.from_sparse(sparse.csr_array(w.sparse))


def dense(w, transformation="r"):
    matrix = (w if sparse.issparse(w) else w.sparse).toarray().astype(float)
    if transformation == "r":
        sums = matrix.sum(axis=1, keepdims=True)
        return matrix / np.where(sums > 0, sums, 1)
    return (matrix > 0).astype(float) if transformation == "b" else matrix


def moran(x, matrix):
    z = x - x.mean(axis=-1, keepdims=True)
    return z.shape[-1] / matrix.sum() * ((z @ matrix) * z).sum(axis=-1) / (z * z).sum(axis=-1)


def corrected(y, links, variance):
    """The corrected I under row-standardised `links`."""
    y, n = np.asarray(y, float), len(y)
    matrix, centring = dense(sparse.csr_array(links)), np.eye(n) - 1 / n
    top = centring @ (matrix + matrix.T) @ centring / 2
    top, bottom = (y @ form @ y - (np.diag(form) * variance).sum() for form in (top, centring))
    return n / matrix.sum() * top / bottom


def intersecting(shapes):
    shapes = np.asarray(shapes)
    return shapely.intersects(shapes[:, None].copy(), shapes) - np.eye(len(shapes))


def nearest_dense(points, k):
    ranks = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1).argsort(axis=1)
    return ((ranks > 0) & (ranks <= k)) * 1.0


def geary(x, matrix):
    differences = (x[..., :, None] - x[..., None, :]) ** 2
    return (matrix * differences).sum(axis=(-1, -2)) / (2 * matrix.sum() * x.var(axis=-1, ddof=1))


def field(side, width=1.0, seed=0):
    noise = np.random.default_rng(seed).normal(size=(side, side))
    smooth = ndimage.gaussian_filter(noise, width).ravel()
    return smooth / smooth.std()


def reference_map(name):
    """The values and weights behind an entry of spdep_reference.json."""
    if name == "grid":
        return SLIDES, lat2W(4, 4)
    frame = geopandas.read_file(libpysal.examples.get_path(f"{name}.shp"))
    return frame["CRIME" if name == "columbus" else "SIDR74"], Graph.build_contiguity(
        frame, rook=False
    )


@contextmanager
def notices(*kinds, match=None):
    """As `pytest.warns`, for notices of these kinds. `match` is for facts, and not wording."""
    with pytest.warns(NoisyMoranWarning, match=match) as caught:
        yield caught
    assert kinds_in(caught) == set(kinds)


def kinds_in(caught):
    """Of recorded warnings."""
    return {one.kind for warning in caught for one in getattr(warning.message, "notices", ())}


def kinds_of(result):
    return {one.kind for one in result.notices}


def with_peak(call):
    """What the call returns, and the most bytes that it held."""
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def share_covering(intervals, truth):
    low, high = np.array(intervals).T
    return np.mean((low <= truth) & (truth <= high))


def recipe(guide, words):
    """The one code cell of a guide that has these words."""
    cells = json.loads((ROOT / "notebooks" / f"{guide}.ipynb").read_text("utf-8"))["cells"]
    sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    (found,) = [source for source in sources if words in source]
    return found
