"""Moran's I and Geary's c as one ratio of quadratic forms: `scale * z'Az / z'z`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from noisymoran.core.matrices import off_diagonal, row_lengths, row_sums, symmetrise, with_data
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


def _divide_rows(weights: sparse.csr_array, divisors: Vector) -> Vector:
    return weights.data / np.where(divisors > 0, divisors, 1.0).repeat(row_lengths(weights))
