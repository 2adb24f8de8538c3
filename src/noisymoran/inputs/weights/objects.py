"""Read spatial weights into a private sparse matrix, and remember the work."""

import gc
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import WSP, W
from scipy import sparse

from noisymoran.core.ratio.forms import off_diagonal, transform
from noisymoran.core.types import Mask
from noisymoran.errors import InputError
from noisymoran.inputs.options import BY_POSITION


@dataclass(frozen=True, eq=False)
class Weights:
    """Untransformed weights, with the ids of their rows."""

    matrix: sparse.csr_array
    ids: pd.Index
    description: str = "as given"
    from_graph: bool = False
    #: Rows of a map that have no geometry, and so no place among the neighbours.
    unlocated: Mask | None = None
    _prepared: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def n(self) -> int:
        return len(self.ids)

    @cached_property
    def ids_are_positions(self) -> bool:
        return bool(self.ids.equals(pd.RangeIndex(self.n)))

    @cached_property
    def islands(self) -> int:
        return int((off_diagonal(self.matrix).sum(axis=1) == 0).sum())

    def prepare(self, build: Callable[[sparse.csr_array], Any], transformation: str) -> Any:
        """`build(transformed weights)`, computed once."""
        if (build, transformation) not in self._prepared:
            if self.islands == self.n:
                raise InputError(
                    f"None of the {self.n:,} sites in use has a neighbour. Use weights that "
                    "link them, such as k nearest neighbours or a wider distance band."
                )
            self._prepared[build, transformation] = build(transform(self.matrix, transformation))
        return self._prepared[build, transformation]

    def subset(self, keep: Mask) -> "Weights":
        matrix = self.matrix[keep][:, keep]
        return Weights(matrix, self.ids[keep], self.description, self.from_graph)

    def to_libpysal(self, transformation: str) -> W | Graph:
        """A new, transformed object: a Graph if one was given, otherwise a W."""
        matrix, ids = self.matrix, self.ids if self.ids.is_unique else pd.RangeIndex(self.n)
        if self.from_graph:
            graph = Graph.from_sparse(matrix.copy(), ids=ids.to_numpy())
            return graph.transform(transformation)
        order = ids.tolist()
        targets, entries = ids[matrix.indices].tolist(), matrix.data.tolist()
        rows = dict(zip(order, (slice(*ends) for ends in pairwise(matrix.indptr)), strict=True))
        w = W(
            {site: targets[row] for site, row in rows.items()},
            {site: entries[row] for site, row in rows.items()},
            id_order=order,
            silence_warnings=True,
        )
        w.transform = transformation
        return w


# By id(w): a test that w still holds what was read, and the result of reading it.
_remembered: dict[int, tuple[Callable[[Any], bool], Weights]] = {}


def read_weights(w: Any) -> Weights:
    """Read a W, Graph or SciPy sparse matrix. The caller's object is never changed."""
    if isinstance(w, Weights):
        return w
    entry = _remembered.get(id(w))
    if entry is not None and entry[0](w):
        return entry[1]
    if isinstance(w, W):
        weights, unchanged = _read_w(w)
    elif isinstance(w, Graph):
        weights, unchanged = _read_graph(w), lambda _: True  # a Graph is immutable
    elif isinstance(w, WSP):
        ids = range(w.n) if w.id_order is None else w.id_order
        return Weights(_read_sparse(w.sparse)[0].matrix, pd.Index(ids))
    elif sparse.issparse(w):
        weights, unchanged = _read_sparse(w)
    else:
        raise InputError(_not_weights(w))
    if entry is None:
        weakref.finalize(w, _remembered.pop, id(w), None)
    _remembered[id(w)] = unchanged, weights
    return weights


def _not_weights(w: Any) -> str:
    message = f"w must be a libpysal W or Graph, or a SciPy sparse matrix; got {type(w).__name__}."
    if w is None:
        return f"{message} To build weights from geometry, use from_dataframe."
    if len(getattr(w, "shape", ())) == 2:
        return f"{message} Wrap a dense matrix in scipy.sparse.csr_array."
    return f"{message} {BY_POSITION}"


def _read_w(w: W) -> tuple[Weights, Callable[[W], bool]]:
    # W.sparse holds the current transformation and misses edits, so read the dictionaries.
    order = list(w.id_order)
    position = {site: k for k, site in enumerate(order)}
    try:
        with _collector_paused():
            neighbours = {site: list(w.neighbors[site]) for site in order}
            originals = {site: list(w.transformations["O"][site]) for site in order}
        counts = list(map(len, neighbours.values()))
        if counts != list(map(len, originals.values())) or len(order) != len(w.neighbors):
            raise KeyError("they differ in length")
        targets = map(position.__getitem__, chain.from_iterable(neighbours.values()))
        indices = np.fromiter(targets, np.int64, sum(counts))
    except KeyError as error:
        raise InputError(
            f"w's ids, neighbors and weights do not agree ({error}). Build a new W from them."
        ) from None
    entries = np.fromiter(chain.from_iterable(originals.values()), float, sum(counts))
    matrix = _checked(entries, indices, np.cumsum([0, *counts]))

    def unchanged(w: W) -> bool:
        try:
            now = (w.id_order, w.neighbors, w.transformations["O"])
            return bool(now == (order, neighbours, originals))
        except ValueError:  # rows held as arrays have no single truth value
            return False

    return Weights(matrix, pd.Index(order)), unchanged


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Making a list for each site would set off collections that take longer than the copy."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _read_graph(graph: Graph) -> Weights:
    adjacency, ids = graph.adjacency, graph.unique_ids
    index = adjacency.index
    rows, columns = (ids.get_indexer(index.levels[k])[index.codes[k]] for k in (0, 1))
    if (columns < 0).any():
        raise InputError("w has neighbours that are not among its sites. Build the Graph anew.")
    entries = adjacency.to_numpy(dtype=float)
    matrix = sparse.csr_array((entries, (rows, columns)), shape=(len(ids), len(ids)))
    matrix.eliminate_zeros()  # a Graph marks an island with a zero self-weight
    return Weights(
        _checked(matrix.data, matrix.indices, matrix.indptr), ids.rename(None), from_graph=True
    )


def _read_sparse(w: Any) -> tuple[Weights, Callable[[Any], bool]]:
    if w.ndim != 2 or w.shape[0] != w.shape[1]:
        raise InputError(f"w must be square, a row and a column a site; its shape is {w.shape}.")
    copy = sparse.csr_array(w, dtype=float, copy=True)
    copy.sum_duplicates()
    copy.eliminate_zeros()
    matrix = _checked(copy.data, copy.indices, copy.indptr)

    def unchanged(w: Any) -> bool:
        parts = ("shape", "indptr", "indices", "data")
        return w.format == "csr" and all(
            np.array_equal(getattr(w, part), getattr(matrix, part)) for part in parts
        )

    return Weights(matrix, pd.RangeIndex(w.shape[0])), unchanged


def _checked(entries: np.ndarray, indices: np.ndarray, indptr: np.ndarray) -> sparse.csr_array:
    n = len(indptr) - 1
    wrong = ~((entries >= 0) & (entries < np.inf))
    if wrong.any():
        row = np.searchsorted(indptr, wrong.argmax(), side="right") - 1
        raise InputError(
            f"w has {wrong.sum():,} negative, infinite or missing weights (first in row {row}). "
            "Weights must be finite and not negative; inverse distances between coincident "
            "points are a common cause."
        )
    narrow = np.int32 if max(n, len(entries)) < 2**31 else np.int64
    parts = entries, indices.astype(narrow, copy=False), indptr.astype(narrow, copy=False)
    matrix = sparse.csr_array(parts, shape=(n, n))
    matrix.sum_duplicates()
    return matrix
