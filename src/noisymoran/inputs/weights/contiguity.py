"""Neighbours that share a vertex or an edge, or that touch at all."""

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from noisymoran.core.matrices import off_diagonal, row_of_each_entry

CONTIGUITIES = ("queen", "rook", "touching")


def contiguity(
    shapes: np.ndarray, rule: str, maps: list[slice]
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The links by `rule`, and those that it misses only for want of shared vertices.

    The `maps` divide the shapes into runs, and no link goes from one run to another.
    """
    if rule == "touching":
        none = sparse.csr_array((len(shapes), len(shapes)))
        return _meeting(shapes, maps, none, along_a_line=False), none
    links = _sharing(shapes, maps, edges=rule == "rook")
    return links, _meeting(shapes, maps, links, along_a_line=rule == "rook")


def _sharing(shapes: np.ndarray, maps: list[slice], edges: bool) -> sparse.csr_array:
    """The shapes that share a vertex, or two in a row: libpysal's rule, without its loop."""
    parts, owners = shapely.get_parts(shapes, return_index=True) if edges else (shapes, None)
    points, part = shapely.get_coordinates(parts, return_index=True)
    # Adding zero turns -0.0 into 0.0.
    items = pd.factorize((points + 0.0).view(complex).ravel())[0]
    if owners is not None:
        within = part[:-1] == part[1:]
        a, b = items[:-1][within], items[1:][within]
        items = pd.factorize(np.minimum(a, b) * len(points) + np.maximum(a, b))[0]
        part = owners[part[1:][within]]
    if len(maps) > 1:  # each has items of its own
        map_of_item = np.searchsorted([rows.stop for rows in maps], part, side="right")
        items = pd.factorize(items * len(maps) + map_of_item)[0]
    shape = len(shapes), items.max(initial=0) + 1
    starts = np.searchsorted(part, np.arange(len(shapes) + 1))
    holds = sparse.csr_array((np.ones(len(items), bool), items, starts), shape=shape)
    links = off_diagonal(holds @ holds.T)
    links.sort_indices()
    return links


def main_parts(shapes: np.ndarray) -> np.ndarray:
    """Each shape as one type. A collection keeps its parts of the highest
    dimension: the rest are the spikes and slivers that `make_valid` splits off."""
    kinds = shapely.get_type_id(shapes)
    shapes = shapes.copy()
    for k in np.flatnonzero(kinds == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[k])
        while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            parts = shapely.get_parts(parts)
        parts = parts[~shapely.is_empty(parts)]
        dimensions = shapely.get_dimensions(parts)
        gather = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)
        shapes[k] = gather[dimensions.max()](parts[dimensions == dimensions.max()])
    for k in np.flatnonzero(kinds == shapely.GeometryType.LINEARRING):
        shapes[k] = shapely.LineString(shapes[k].coords)
    return shapes


def _meeting(
    shapes: np.ndarray, maps: list[slice], known: sparse.csr_array, along_a_line: bool
) -> sparse.csr_array:
    """The pairs, other than the `known` ones, that intersect; or that do so in more than points."""
    a, b = np.hstack([shapely.STRtree(shapes[x]).query(shapes[x]) + x.start for x in maps])
    a, b, n = a[a < b], b[a < b], len(shapes)
    # `known` is sorted, so the numbers of its pairs are too.
    numbers = np.append(row_of_each_entry(known).astype(np.int64) * n + known.indices, n * n)
    new = numbers[np.searchsorted(numbers, a * n + b)] != a * n + b
    a, b = a[new], b[new]
    meet = shapely.intersects(shapes[a], shapes[b])
    a, b = a[meet], b[meet]
    if along_a_line and len(a):
        # The four entries of a DE-9IM matrix that pair interiors and boundaries.
        relations = shapely.relate(*(shapely.make_valid(shapes[side]) for side in (a, b)))
        meet = np.array(
            [bool({"1", "2"} & set(entries[:2] + entries[3:5])) for entries in relations]
        )
        a, b = a[meet], b[meet]
    if not len(a):
        return sparse.csr_array(known.shape)
    pairs = sparse.csr_array((np.ones(len(a)), (a, b)), shape=known.shape)
    return pairs + pairs.T
