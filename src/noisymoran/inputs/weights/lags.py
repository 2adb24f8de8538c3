"""Weights that link the sites at a given order of contiguity, or in a band of distances."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from noisymoran.core.ratio.forms import off_diagonal
from noisymoran.core.types import Mask, Vector
from noisymoran.errors import InputError
from noisymoran.inputs.options import check_count
from noisymoran.inputs.weights.coordinates import EARTH_RADIUS, in_space
from noisymoran.inputs.weights.geometry import has_geometry, located_shapes
from noisymoran.inputs.weights.record import Weights, matrix_of
from noisymoran.inputs.weights.repeats import doubt_of_repeats, number_places

_MOST_LINKS, _MOST_ORDERS = 100_000_000, 1000
# On a lattice, many pairs lie exactly on a band's edge.
_ROUNDING = 1 + 1e-9


def read_orders(orders: Any) -> list[int]:
    if not np.ndim(orders):
        return list(range(1, check_count("orders", orders, 1, _MOST_ORDERS) + 1))
    wanted = [check_count("orders", order, 1, _MOST_ORDERS) for order in orders]
    _check_rising("orders", np.array(wanted))
    return wanted


def read_distances(distances: Any) -> Vector:
    """The bands' upper edges. The first band starts at zero, which may be listed."""
    try:
        edges = np.array(distances, float)
    except (TypeError, ValueError):
        edges = np.zeros(0)
    edges = edges[1:] if edges.ndim == 1 and edges[:1].tolist() == [0] else edges
    _check_rising("distances", edges)
    return edges


def _check_rising(name: str, edges: np.ndarray) -> None:
    rising = edges.ndim == 1 and len(edges) and (np.diff(edges, prepend=0) > 0).all()
    if not (rising and np.isfinite(edges).all()):
        raise InputError(f"{name} must be a list of finite numbers above zero, in rising order.")


def by_order(base: Weights, orders: list[int], cumulative: bool) -> Iterator[Weights]:
    """A path may lead through a site that lacks a value, unless the neighbours are the nearest."""

    def among(order: int, keep: Mask) -> Weights:
        return next(by_order(base.subset(keep), [order], cumulative))

    for order, links in enumerate(islice(_rings(base.matrix, cumulative), orders[-1]), 1):
        if order in orders:
            yield Weights(
                matrix_of(links),
                base.ids,
                f"order {order} of {base.description}",
                unlocated=base.unlocated,
                doubts=base.doubts,
                rebuild=partial(among, order) if base.follows_rows else None,
            )


def _rings(matrix: sparse.csr_array, cumulative: bool) -> Iterator[sparse.csr_array]:
    step = off_diagonal(matrix) > 0
    ring, within, own = step, step, sparse.eye_array(step.shape[0], dtype=bool, format="csr")
    while True:
        yield within if cumulative else ring
        _check_size(within.nnz + 2 * ring.nnz, "fewer orders")
        ring = (ring @ step) > (within + own)
        within = within + ring


def by_distance(
    frame: pd.DataFrame, edges: Vector, cumulative: bool
) -> tuple[Iterator[Weights], str]:
    """The bands between centroids, and the unit of the `edges`."""
    if not has_geometry(frame):
        raise InputError("distances need a GeoDataFrame. Without geometry, pass w and orders.")
    located, shapes = located_shapes(frame)
    points, measure = in_space(shapes, frame.crs)
    rows, reach = np.flatnonzero(located), edges * _ROUNDING
    unit = frame.crs.axis_info[0].unit_name if frame.crs else "the map's units"
    if points.shape[1] == 3:
        unit, reach = "metre", 2 * np.sin(np.minimum(reach / EARTH_RADIUS, np.pi) / 2)
    unit = {"metre": "metres", "foot": "feet", "US survey foot": "feet"}.get(unit, unit)
    tree = KDTree(points)
    coincident, reached = tree.count_neighbors(tree, [0, reach[-1]])
    if reached == coincident:
        raise InputError(
            f"No two sites are within {edges[-1]:g} of each other. distances are in {unit}, and "
            "on a map in degrees they are in metres: use larger ones."
        )
    _check_size(reached, "shorter distances")
    a, b = tree.query_pairs(reach[-1], output_type="ndarray").T
    lengths = np.sqrt(sum(np.square(axis[a] - axis[b]) for axis in points.T))
    doubts = tuple(filter(None, [doubt_of_repeats(frame, rows, number_places(shapes))]))

    def bands() -> Iterator[Weights]:
        for k, edge in enumerate(edges):
            # As in libpysal, sites at one point are not each other's neighbours.
            chosen = (lengths > (0 if cumulative or not k else reach[k - 1])) & (
                lengths <= reach[k]
            )
            pairs = rows[a[chosen]], rows[b[chosen]]
            links = sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=(len(frame),) * 2)
            yield Weights(
                matrix_of(links + links.T),
                frame.index,
                f"a band to {edge:g} of {measure}",
                unlocated=None if located.all() else ~located,
                doubts=doubts,
            )

    return bands(), unit


def _check_size(links: int, way_out: str) -> None:
    if links > _MOST_LINKS:
        raise InputError(
            f"These lags need about {links:,} links, over the limit of {_MOST_LINKS:,}. "
            f"Use {way_out}."
        )
