"""Notice rows that stand for one place, as when several years of a map are stacked."""

from itertools import chain

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from noisymoran.core.types import Matrix, Positions, Vector
from noisymoran.inputs.ids.labels import site_at
from noisymoran.inputs.ids.long_tables import telling_apart
from noisymoran.notices import Notice, notice

# A judgement: an outline that was drawn again moves by less than this share of its width.
_REDRAWN = 0.05
# Up to about this many, comparing every pair costs less than building a tree.
_FEW = 50


def reach_of(shapes: np.ndarray) -> Vector:
    """How far each outline may move when it is drawn again. It is zero for points."""
    length = shapely.length(shapes)
    return _REDRAWN * 2 * shapely.area(shapes) / np.where(length > 0, length, 1) + 1e-9 * length


def number_places(shapes: np.ndarray, bounds: Matrix, reach: Vector) -> Positions:
    """A number for each shape, shared by those that cover the same ground."""
    if not np.count_nonzero(reach):
        return np.unique(bounds, axis=0, return_inverse=True)[1].ravel()
    places = _link_close(bounds, reach)
    if places.max() + 1 == len(shapes):
        return places
    # Two halves or two diagonals of one square share their bounds, so look closer.
    corners = (shapely.points(bounds[:, 0], bounds[:, side]) for side in (1, 3))
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    sides = np.sqrt(shapely.area(shapes))
    gaps = [shapely.distance(shapes, corner) for corner in corners]
    return _link_close(np.column_stack([bounds, centres, sides, *gaps]), reach)


def notices_of_repeats(frame: pd.DataFrame, rows: Positions, places: Positions) -> list[Notice]:
    """What to say if any of the `rows` of `frame` share one of their `places`."""
    repeats = len(places) - np.count_nonzero(np.bincount(places))
    if not repeats:
        return []
    first = rows[pd.Index(places).duplicated().argmax()]
    way_out = "Keep one row for each place, or pass weights that do not link the repeats."
    if telling := telling_apart(frame.iloc[rows], places):
        names = " and ".join(map(repr, telling[0]))
        way_out = (
            f"They differ in {names}: analyse the rows of one value at a time (--where), or of "
            "each, with compare(by=) (--by)."
        )
    text = (
        f"{repeats:,} of {len(rows):,} rows repeat the geometry of another (first: "
        f"{site_at(frame.index, first)!r}). Repeats are each other's "
        f"neighbours, which makes even a map without pattern look clustered. {way_out}"
    )
    return [notice("repeated-places", text)]


def _link_close(marks: Matrix, reach: np.ndarray) -> Positions:
    """Number the groups of rows whose `marks` all lie within `reach` of each other."""
    if len(marks) <= _FEW:
        gaps = cdist(marks, marks, "chebyshev")
        if np.count_nonzero(gaps <= reach) == len(marks):  # each is close to itself alone
            return np.arange(len(marks))
    marks, first, inverse = np.unique(marks, axis=0, return_index=True, return_inverse=True)
    close = KDTree(marks).query_ball_point(marks, reach[first], p=np.inf)
    ends = np.cumsum([0, *map(len, close)])
    if ends[-1] == len(marks):  # each is close to itself alone
        return inverse.ravel()
    links = sparse.csr_array((np.ones(ends[-1]), list(chain.from_iterable(close)), ends))
    return connected_components(links, directed=False)[1][inverse.ravel()]
