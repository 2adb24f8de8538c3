"""The `Noise` of errors with any covariance: sparse, dense, or known through replicates.

Centring is a term of low rank, so it is applied to a few inner products and never to a matrix.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from noisymoran.core.ratio.forms import Form
from noisymoran.core.ratio.noise import Noise, Quadratic
from noisymoran.core.types import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Covariance:
    """`matrix`, plus the mean of `e e'` over the columns `e` of `deviations`."""

    matrix: sparse.csr_array | Matrix
    deviations: Matrix | None = None


class Products(NamedTuple):
    """Sums over sites, so those of disjoint blocks add. C and D are each A, then Id."""

    #: tr(CΣ), tr(CΣDΣ) and tr(CDΣ).
    trace: Vector
    square: Matrix
    cross: Matrix
    #: x'y and x'Σy among A1, 1, As, s, Az and z, where s = Σ1.
    plain: Matrix
    weighted: Matrix

    def flat(self) -> Vector:
        return np.concatenate([np.ravel(part) for part in self])

    @classmethod
    def of_flat(cls, numbers: Vector) -> "Products":
        trace, square, cross, plain, weighted = np.split(numbers, [2, 6, 10, 46])
        return cls(
            trace,
            square.reshape(2, 2),
            cross.reshape(2, 2),
            plain.reshape(6, 6),
            weighted.reshape(6, 6),
        )


def noise_of(form: Form, z: Vector, covariance: Covariance, unit: float) -> Noise:
    """`z` is centred, and in `unit`s."""
    sigma = covariance.matrix / unit / unit
    noise = centred_noise(_products(form.matrix, z, sigma))
    if covariance.deviations is None:
        return noise
    return _with_replicates(noise, form.matrix, z, sigma, covariance.deviations / unit)


def centred_noise(p: Products) -> Noise:
    """MΣM = Σ - 1h' - h1', where h = s/n - (1's/2n²)1."""
    # Each vector as its coefficients on the six, and each pair of rows as C = A, Id times it.
    of_ones, of_sums, of_z = np.eye(6).reshape(3, 2, 6)
    one = of_ones[1]
    n = one @ p.plain @ one
    of_h = of_sums / n - (one @ p.plain @ of_sums[1]) / (2 * n**2) * of_ones
    h = of_h[1]

    def centred(pair: Matrix) -> Matrix:
        return pair - np.outer(pair @ p.plain @ one / n, one)

    def both_ways(matrix: Matrix) -> Matrix:
        return matrix + matrix.T

    one_h, one_one, h_h = of_ones @ p.plain @ h, of_ones @ p.plain @ one, of_h @ p.plain @ h
    square = p.square - 2 * both_ways(of_h @ p.weighted @ of_ones.T)
    square += 2 * np.outer(one_h, one_h) + both_ways(np.outer(one_one, h_h))
    cross = p.cross - both_ways(of_ones @ p.plain @ of_h.T)
    cross -= centred(of_ones) @ p.weighted @ centred(of_ones).T / n
    numerator, denominator = (p.trace - 2 * one_h).tolist()
    q = centred(of_z) @ p.weighted @ centred(of_z).T
    of = Quadratic.of_bilinear
    return Noise(numerator, denominator, of(q), of(square), of(cross))


def _products(a: sparse.csr_array, z: Vector, sigma: sparse.csr_array | Matrix) -> Products:
    ones, lagged = np.ones(len(z)), a @ sigma
    vectors = np.column_stack([x for v in (ones, sigma @ ones, z) for x in (a @ v, v)])
    trace = np.array([lagged.trace(), sigma.trace()])
    mixed = (lagged * sigma).sum()
    return Products(
        trace=trace,
        square=np.array([[(lagged * lagged.T).sum(), mixed], [mixed, (sigma * sigma).sum()]]),
        cross=np.array([[(a * lagged).sum(), trace[0]], trace]),
        plain=vectors.T @ vectors,
        weighted=vectors.T @ (sigma @ vectors),
    )


def _with_replicates(
    noise: Noise,
    a: sparse.csr_array,
    z: Vector,
    sigma: sparse.csr_array | Matrix,
    deviations: Matrix,
) -> Noise:
    assert noise.cross is not None
    count, errors = deviations.shape[1], deviations - deviations.mean(axis=0)
    lagged = a @ errors
    pair = lagged - lagged.mean(axis=0), errors

    def mean_products(left: tuple[Matrix, ...], right: tuple[Matrix, ...]) -> Matrix:
        return np.array([[np.vdot(x, y) for y in right] for x in left]) / count

    # A replicate with itself would add the squared trace, so only distinct pairs estimate T.
    forms = np.array([(errors.T @ x)[~np.eye(count, dtype=bool)] for x in pair])
    if np.abs(errors.sum(axis=1)).max() < 1e-6 * np.abs(errors).max():
        # Deviations from their own mean all covary a little, which would add it back.
        forms -= forms.mean(axis=1, keepdims=True)
    square = forms @ forms.T / forms.shape[1] + 2 * mean_products(
        pair, tuple(sigma @ x for x in pair)
    )
    cross, projections = mean_products(pair, pair), np.array([z @ x for x in pair])
    return Noise(
        numerator=noise.numerator + float(cross[0, 1]),
        denominator=noise.denominator + float(cross[1, 1]),
        q=noise.q.plus(Quadratic.of_bilinear(projections @ projections.T / count)),
        t=noise.t.plus(Quadratic.of_bilinear(square)),
        cross=noise.cross.plus(Quadratic.of_bilinear(cross)),
        replicates=count,
    )
