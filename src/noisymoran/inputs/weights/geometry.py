"""Build weights from a map's geometry."""

from typing import Any

import geopandas
import numpy as np
import shapely
from libpysal.graph import Graph
from scipy import sparse
from scipy.spatial import KDTree

from noisymoran.errors import InputError
from noisymoran.inputs.options import check_count
from noisymoran.inputs.weights.objects import Weights, read_weights

DEFAULT_NEIGHBOURS = 8


def weights_from_geometry(
    frame: Any, rule: str | None = None, k: int = DEFAULT_NEIGHBOURS
) -> Weights:
    """Weights by `rule`: queen, rook or knn. By default, queen for polygons, knn for points."""
    if not isinstance(frame, geopandas.GeoDataFrame) or frame.active_geometry_name not in frame:
        raise InputError("The table has no geometry to build weights from. Pass weights as w=.")
    unlocated = shapely.is_missing(frame.geometry.array) | shapely.is_empty(frame.geometry.array)
    located = np.flatnonzero(~unlocated)
    if len(located) < 2:
        raise InputError(f"Too few sites: {len(located)} of {len(frame):,} rows have geometry.")
    shapes = frame.geometry.iloc[located].reset_index(drop=True)

    dimensions = set(shapely.get_dimensions(shapes.array).tolist())
    if rule is None and dimensions == {0}:
        rule = "knn"
    if rule == "knn":
        links, description = _nearest(shapes, check_count("k", k, 1))
    elif dimensions == {2}:
        links = read_weights(Graph.build_contiguity(shapes, rook=rule == "rook")).matrix.tocoo()
        description = f"{rule or 'queen'} contiguity"
    else:
        raise InputError(
            f"Contiguity needs polygons, but the map holds {', '.join(set(shapes.geom_type))}. "
            "Use k nearest neighbours, or pass your own weights."
        )
    matrix = sparse.csr_array(
        (links.data, (located[links.row], located[links.col])), shape=(len(frame), len(frame))
    )
    return Weights(
        read_weights(matrix).matrix,
        frame.index,
        description,
        unlocated=unlocated if unlocated.any() else None,
    )


def _nearest(shapes: geopandas.GeoSeries, k: int) -> tuple[sparse.coo_array, str]:
    n = len(shapes)
    k = min(k, n - 1)
    points = shapely.get_coordinates(shapely.centroid(np.asarray(shapes.array)))
    if not np.isfinite(points).all():
        raise InputError("Some coordinates are not finite. Set those geometries to None.")
    distance = "planar distance" if shapes.crs else "planar distance, as the map has no CRS"
    if shapes.crs is not None and shapes.crs.is_geographic:
        # Chords through the sphere rank neighbours as great circles do.
        lon, lat = np.radians(points).T
        points = np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
        distance = "great-circle distance"
    nearest = KDTree(points).query(points, k + 1)[1]
    # Among coincident points, a site need not come first in its own list.
    others = nearest != np.arange(n)[:, None]
    others[others.all(axis=1), -1] = False
    links = sparse.coo_array(
        (np.ones(n * k), (np.repeat(np.arange(n), k), nearest[others])), shape=(n, n)
    )
    return links, f"{k} nearest neighbours by {distance}"
