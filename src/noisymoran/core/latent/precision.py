"""The precision matrices `Q(rho)` of the two models of the true map, at sigma2 = 1."""

from dataclasses import dataclass

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import eigs

from noisymoran.core.ratio.forms import off_diagonal, row_of_each_entry, symmetrise
from noisymoran.core.types import Matrix, Vector

MODELS = ("pairwise", "sar")


@dataclass(frozen=True, eq=False)
class Precision:
    """`Q = Q0 + rho Q1 + rho² Q2`, positive definite for `|rho| < limit`.

    All three terms are stored on one pattern, so a factorisation's ordering is found once.
    """

    rows: np.ndarray
    columns: np.ndarray
    indptr: np.ndarray
    terms: Matrix
    limit: float

    @classmethod
    def from_terms(cls, terms: list[sparse.csr_array], limit: float) -> "Precision":
        pattern = sparse.csr_array(sum(abs(term) for term in terms))
        pattern.sort_indices()
        rows, columns = row_of_each_entry(pattern), pattern.indices
        entries = np.array([sparse.csr_array(term)[rows, columns] for term in terms])
        return cls(rows, columns, pattern.indptr, entries, limit)

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    def entries(self, rho: float) -> Vector:
        return self.terms[0] + rho * (self.terms[1] + rho * self.terms[2])


def pairwise_precision(weights: sparse.csr_array) -> Precision:
    links = off_diagonal(symmetrise(weights))
    degree = links.sum(axis=1)
    # An island counts as having one neighbour, of the usual weight.
    diagonal = sparse.diags_array(np.where(degree > 0, degree, links.data.mean()), format="csr")
    return Precision.from_terms([diagonal, -2 * links, diagonal], 1.0)


def sar_precision(weights: sparse.csr_array) -> Precision:
    terms = [sparse.eye_array(weights.shape[0], format="csr"), -(weights + weights.T)]
    return Precision.from_terms([*terms, weights.T @ weights], 1 / _spectral_radius(weights))


def least_squares_rho(weights: sparse.csr_array, z: Vector) -> float:
    """The rho that minimises the squared residuals `z_i - rho z_j` over neighbouring pairs."""
    links = off_diagonal(symmetrise(weights))
    return float(z @ (links @ z) / (z * z @ links.sum(axis=1)))


def _spectral_radius(weights: sparse.csr_array) -> float:
    sums = weights.sum(axis=1)
    largest = float(sums.max())
    if np.allclose(sums[sums > 0], largest, rtol=1e-9, atol=0):
        return largest
    # The shift makes the Perron root the only eigenvalue of the greatest size.
    shifted = weights + largest * sparse.eye_array(len(sums))
    radius = abs(eigs(shifted, 1, v0=np.ones(len(sums)), tol=1e-8)[0][0]) - largest
    return float(radius) if radius > 1e-3 * largest else largest


class Factoriser:
    """Sparse LDL' of any positive definite matrix on a precision's pattern."""

    def __init__(self, precision: Precision) -> None:
        n, rows, columns = precision.n, precision.rows, precision.columns
        # The rows of the lower triangle are the columns of the upper one.
        self._lower = np.flatnonzero(columns <= rows)
        indptr = np.searchsorted(rows[self._lower], np.arange(n + 1)).astype(columns.dtype)
        parts = np.ones(len(self._lower)), columns[self._lower], indptr
        self._upper = sparse.csc_matrix(parts, shape=(n, n))
        self._solver: qdldl.Solver | None = None

    def factorise(self, entries: Vector) -> float:
        """Factorise the matrix with these entries, and return its log-determinant."""
        self._upper.data = entries[self._lower]
        if self._solver is None:
            self._solver = qdldl.Solver(self._upper, upper=True)
        else:
            self._solver.update(self._upper, upper=True)
        self._strictly_lower, self._pivots, self._order = self._solver.factors()
        return float(np.log(self._pivots).sum()) if self._pivots.min() > 0 else np.nan

    def solve(self, right: Vector) -> Vector:
        assert self._solver is not None
        return self._solver.solve(np.ascontiguousarray(right))

    def draw_inverse(self, rng: np.random.Generator) -> Vector:
        """A Gaussian vector whose covariance is the inverse of the factorised matrix."""
        scaled = np.sqrt(self._pivots) * rng.standard_normal(len(self._pivots))
        forcing = np.empty(len(scaled))
        forcing[self._order] = scaled + self._strictly_lower @ scaled
        return self.solve(forcing)
