"""Moran's I and Geary's c as one ratio of quadratic forms: `scale * z'Az / z'z`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from noisymoran.core.types import Vector


@dataclass(frozen=True, eq=False)
class Form:
    """A symmetric sparse matrix `A`, and the constant in front of the ratio."""

    matrix: sparse.csr_array
    scale: float
    #: The largest row sum of the weights, before they were made symmetric.
    heaviest_row: float = 1.0

    @property
    def n(self) -> int:
        return int(self.matrix.shape[0])

    @cached_property
    def links(self) -> sparse.csr_array:
        return off_diagonal(self.matrix)

    @cached_property
    def strength(self) -> Vector:
        return row_sums(self.links)

    @cached_property
    def norm(self) -> float:
        """An upper bound on the size of the statistic."""
        return self.scale * float(row_sums(self.matrix, np.abs(self.matrix.data)).max())


def moran_form(weights: sparse.csr_array) -> Form:
    symmetric = symmetrise(weights)
    scale = weights.shape[0] / float(symmetric.data.sum())
    return Form(symmetric, scale, largest_row_sum(weights))


def geary_form(weights: sparse.csr_array) -> Form:
    symmetric = symmetrise(weights)
    laplacian = sparse.diags_array(symmetric.sum(axis=1), format="csr") - symmetric
    scale = (weights.shape[0] - 1) / float(symmetric.data.sum())
    return Form(laplacian, scale, largest_row_sum(weights))


def largest_row_sum(weights: sparse.csr_array) -> float:
    return float(row_sums(weights).max())


def symmetrise(weights: sparse.csr_array) -> sparse.csr_array:
    # The sum is a view of a buffer twice its size; the product is a compact copy.
    return (weights + weights.T) * 0.5


def off_diagonal(matrix: sparse.csr_array) -> sparse.csr_array:
    if not matrix.diagonal().any():
        return matrix
    kept = (matrix.indices != row_of_each_entry(matrix)) & (matrix.data != 0)
    indptr = np.append(0, kept.cumsum())[matrix.indptr].astype(matrix.indptr.dtype)
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], indptr), shape=matrix.shape)


def transform(weights: sparse.csr_array, transformation: str) -> sparse.csr_array:
    """Apply one of libpysal's transformations. Rows without neighbours stay zero."""
    data = weights.data
    if transformation == "r":
        data = _divide_rows(weights, row_sums(weights))
    elif transformation == "b":
        data = np.ones_like(data)
    elif transformation == "d":
        data = data / data.sum()
    elif transformation == "v":
        data = _divide_rows(weights, np.sqrt(with_data(weights, data**2).sum(axis=1)))
        data *= weights.shape[0] / data.sum()
    return with_data(weights, data)


def with_data(pattern: sparse.csr_array, data: Vector) -> sparse.csr_array:
    return sparse.csr_array((data, pattern.indices, pattern.indptr), shape=pattern.shape)


def row_of_each_entry(matrix: sparse.csr_array) -> np.ndarray:
    rows = np.arange(matrix.shape[0], dtype=matrix.indices.dtype)
    return rows.repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def row_sums(matrix: sparse.csr_array, entries: Vector | None = None) -> Vector:
    """Of the `entries`, which are by default its own. Quick on a small matrix too."""
    sums = np.zeros(matrix.shape[0])
    filled = matrix.indptr[1:] > matrix.indptr[:-1]
    sums[filled] = np.add.reduceat(
        matrix.data if entries is None else entries, matrix.indptr[:-1][filled]
    )
    return sums


def unsigned(indices: np.ndarray) -> np.ndarray:
    """View indices as unsigned, which spares kernels a wraparound test on each access."""
    return indices.view(f"u{indices.itemsize}")


def _divide_rows(weights: sparse.csr_array, divisors: Vector) -> Vector:
    return weights.data / np.repeat(np.where(divisors > 0, divisors, 1), np.diff(weights.indptr))
