"""The score test for autocorrelation among values of unequal precision."""

import math

import numpy as np

from noisymoran.core.compiled import kernel
from noisymoran.core.matrices import unsigned
from noisymoran.core.ratio.nulls import Moments, normal_p
from noisymoran.core.ratio.quadratic_forms import Form
from noisymoran.core.ratio.significance import ZTest
from noisymoran.core.types import Matrix, Vector
from noisymoran.core.weighted.null import NullMap, dot, unshrunk


def weighted_test(form: Form, y: Vector, null: NullMap, two_tailed: bool) -> ZTest:
    """u'Au against its moments under random signs, where u is precision times deviation.

    Estimating the mean on the basis X turns A into A - XH' - HX'.
    """
    links = form.links
    x = null.basis
    precision = null.precision
    u = precision * (y - null.mean)
    u /= math.sqrt(dot(u, u))
    q = unshrunk(u, precision * null.mean_variance)
    px, qx = precision[:, None] * x, q[:, None] * x
    rows = unsigned(links.indptr), unsigned(links.indices), links.data
    of_px, of_qx = np.empty(x.shape), np.empty(x.shape)
    score, pairs = _lags(*rows, px, qx, u, q, of_px, of_qx)
    if x.shape[1] > 1:
        of_px, of_qx = links @ px, links @ qx
    inverse = _inverse(_cross(px, x))
    lag = _times(of_px, inverse)
    h = lag - _times(x, inverse @ _cross(px, lag) / 2)
    qh = q[:, None] * h
    diagonal = -2 * np.einsum("ij,ij->i", qx, h)
    mixed = _cross(x, qh)
    pairs -= 4 * dot(qh.ravel(), of_qx.ravel()) + dot(diagonal, diagonal)
    pairs += 2 * np.vdot(_cross(x, qx), _cross(h, qh)) + 2 * np.vdot(mixed, mixed.T)
    moments = Moments(float(diagonal.sum()), float(2 * pairs))
    z = moments.z_score(score)
    return ZTest(*moments, z, normal_p(z, two_tailed))


# With one column, the linear algebra library costs more than the sums do.
def _cross(a: Matrix, b: Matrix) -> Matrix:
    return a.T @ b if a.shape[1] > 1 else np.full((1, 1), dot(a.ravel(), b.ravel()))


def _inverse(square: Matrix) -> np.ndarray:
    return np.linalg.inv(square) if len(square) > 1 else 1 / square


def _times(a: Matrix, square: np.ndarray) -> Matrix:
    return a @ square if a.shape[1] > 1 else a * square[0, 0]


@kernel
def _lags(
    indptr: np.ndarray,
    indices: np.ndarray,
    entries: Vector,
    a: Matrix,
    b: Matrix,
    u: Vector,
    q: Vector,
    of_a: Matrix,
    of_b: Matrix,
) -> tuple[float, float]:
    """In one pass: u'Au, q'Aq with A's entries squared, and the first columns of Aa and Ab."""
    score = 0.0
    pairs = 0.0
    for i in range(np.uint64(len(u))):
        first = second = of_u = of_q = 0.0
        for k in range(indptr[i], indptr[i + np.uint64(1)]):
            j = indices[k]
            entry = entries[k]
            first += entry * a[j, 0]
            second += entry * b[j, 0]
            of_u += entry * u[j]
            of_q += entry * entry * q[j]
        of_a[i, 0] = first
        of_b[i, 0] = second
        score += u[i] * of_u
        pairs += q[i] * of_q
    return score, pairs
