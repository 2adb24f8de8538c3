"""Operations on square CSR matrices, and on vectors, that are quick on small ones too.

SciPy checks every matrix that it makes. On a small map, that takes longer than the analysis.
"""

from copy import copy
from functools import cache

import numpy as np
from scipy import sparse

from noisymoran.core.types import Positions, Vector

# A judgement: up to this many rows, SciPy's checks cost more than comparing all pairs of rows.
_SMALL = 64
# OpenBLAS starts its threads for a product of longer vectors than this.
_ON_ONE_THREAD = 10_000


def square(entries: np.ndarray, indices: np.ndarray, indptr: np.ndarray) -> sparse.csr_array:
    """From CSR parts that are known to be sound, and whose two kinds of index have one type."""
    n = len(indptr) - 1
    if n > _SMALL:
        return sparse.csr_array((entries, indices, indptr), shape=(n, n))
    matrix = copy(_empty(n))
    matrix.data = entries
    matrix.indices = indices
    matrix.indptr = indptr
    return matrix


@cache
def _empty(n: int) -> sparse.csr_array:
    return sparse.csr_array((n, n))


def _from_entries(
    entries: Vector, rows: np.ndarray, columns: np.ndarray, n: int
) -> sparse.csr_array:
    """A small matrix, from entries that are in the order of their `rows`."""
    indptr = rows.searchsorted(np.arange(n + 1))
    return square(entries, columns.astype(np.int32), indptr.astype(np.int32))


def with_data(pattern: sparse.csr_array, data: Vector) -> sparse.csr_array:
    return square(data, pattern.indices, pattern.indptr)


def symmetrise(matrix: sparse.csr_array) -> sparse.csr_array:
    if matrix.shape[0] > _SMALL:
        # The sum is a view of a buffer twice its size; the product is a compact copy.
        return (matrix + matrix.T) * 0.5
    dense = matrix.toarray()
    both = dense + dense.T
    rows, columns = both.nonzero()
    return _from_entries(both[rows, columns] * 0.5, rows, columns, len(both))


def submatrix(matrix: sparse.csr_array, sites: Positions) -> sparse.csr_array:
    """The rows and columns of those `sites`, in their order."""
    if len(sites) > _SMALL:
        part = matrix[sites][:, sites]
    else:
        starts = matrix.indptr[sites]
        counts = matrix.indptr[sites + 1] - starts
        rows = np.arange(len(sites)).repeat(counts)
        entries = np.arange(len(rows)) + (starts + counts - counts.cumsum())[rows]
        kept, columns = (matrix.indices[entries, None] == sites).nonzero()
        part = _from_entries(matrix.data[entries[kept]], rows[kept], columns, len(sites))
    part.sort_indices()
    return part


def block(matrix: sparse.csr_array, sites: slice) -> sparse.csr_array:
    """The rows and columns of a run of `sites` that are linked to no others."""
    indptr = matrix.indptr[sites.start : sites.stop + 1]
    entries = slice(indptr[0], indptr[-1])
    return square(matrix.data[entries], matrix.indices[entries] - sites.start, indptr - indptr[0])


def off_diagonal(matrix: sparse.csr_array) -> sparse.csr_array:
    if not np.count_nonzero(matrix.diagonal()):
        return matrix
    kept = (matrix.indices != row_of_each_entry(matrix)) & (matrix.data != 0)
    indptr = np.append(0, kept.cumsum())[matrix.indptr].astype(matrix.indptr.dtype)
    return square(matrix.data[kept], matrix.indices[kept], indptr)


def row_lengths(matrix: sparse.csr_array) -> np.ndarray:
    return matrix.indptr[1:] - matrix.indptr[:-1]


def row_of_each_entry(matrix: sparse.csr_array) -> np.ndarray:
    return np.arange(matrix.shape[0], dtype=matrix.indices.dtype).repeat(row_lengths(matrix))


def row_sums(matrix: sparse.csr_array, entries: Vector | None = None) -> Vector:
    """Of the `entries`, which are by default its own."""
    sums = np.zeros(matrix.shape[0])
    filled = matrix.indptr[1:] > matrix.indptr[:-1]
    sums[filled] = np.add.reduceat(
        matrix.data if entries is None else entries, matrix.indptr[:-1][filled]
    )
    return sums


def unsigned(indices: np.ndarray) -> np.ndarray:
    """View indices as unsigned, which spares kernels a wraparound test on each access."""
    return indices.view(np.uint32 if indices.itemsize == 4 else np.uint64)


def dot(a: Vector, b: Vector) -> float:
    """Without the linear algebra library's threads, which would fight with ours."""
    return float(a.dot(b) if len(a) <= _ON_ONE_THREAD else np.einsum("i,i", a, b))
