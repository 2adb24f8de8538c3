"""Nearest neighbours that do not depend on the order of the rows."""

from itertools import chain

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from noisymoran.core.types import Matrix
from noisymoran.errors import InputError

# At 12 bytes a link, the matrix alone then takes 2.4 GB.
MAX_LINKS = 200_000_000
# Distances this close are equal but for rounding.
_TIE = 1e-9


def nearest(points: Matrix, k: int) -> tuple[sparse.csr_array, bool]:
    """Weights of 1 on each point's `k` nearest others, and whether there were ties.

    Points that tie for the last places share them equally, so every row still sums to `k`.
    """
    n = len(points)
    coincident = np.unique(points, axis=0, return_counts=True)[1]
    if (count := int((coincident * np.maximum(coincident - 1, k)).sum())) > MAX_LINKS:
        raise InputError(
            f"These neighbours would need {count:,} links, over the limit of {MAX_LINKS:,}. Use "
            "a smaller k; or, if many rows share a location, keep one row for each."
        )
    tree = KDTree(points)
    distances, found = tree.query(points, k + 2)  # a point finds itself, and one to spare
    last = distances[:, k]
    tied = distances[:, k + 1] <= last * (1 + _TIE)
    plain = np.flatnonzero(~tied)
    rows, columns = np.repeat(plain, k + 1), found[plain, : k + 1].ravel()
    links = _without_self(np.ones(len(rows)), rows, columns, n)
    if not tied.any():
        return links, False

    within = tree.query_ball_point(points[tied], last[tied] * (1 + _TIE))
    rows = np.repeat(np.flatnonzero(tied), list(map(len, within)))
    columns = np.fromiter(chain.from_iterable(within), np.int64, len(rows))
    rows, columns = rows[rows != columns], columns[rows != columns]
    closer = np.linalg.norm(points[rows] - points[columns], axis=1) < last[rows] * (1 - _TIE)
    places = k - np.bincount(rows, closer)
    claims = np.bincount(rows, ~closer)
    shares = np.where(closer, 1, places[rows] / claims[rows])
    return links + _without_self(shares, rows, columns, n), True


def _without_self(
    entries: np.ndarray, rows: np.ndarray, columns: np.ndarray, n: int
) -> sparse.csr_array:
    other = rows != columns
    return sparse.csr_array((entries[other], (rows[other], columns[other])), shape=(n, n))
