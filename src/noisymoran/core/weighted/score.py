"""The score test for autocorrelation among values of unequal precision."""

import math

import numpy as np

from noisymoran.core.ratio.forms import Form, off_diagonal, with_data
from noisymoran.core.ratio.nulls import Moments, normal_p
from noisymoran.core.ratio.significance import ZTest
from noisymoran.core.types import Vector
from noisymoran.core.weighted.null import NullMap, unshrunk


def weighted_test(form: Form, y: Vector, null: NullMap, two_tailed: bool) -> ZTest:
    """u'Au against its moments under random signs, where u is precision times deviation.

    Estimating the mean on the basis X turns A into A - XH' - HX'.
    """
    links, x, precision = off_diagonal(form.matrix), null.basis, null.precision
    u = precision * (y - null.mean)
    u /= math.sqrt(u @ u)
    q = unshrunk(u, precision * null.mean_variance)
    pull = np.dot(precision[:, None] * x, np.linalg.inv((x.T * precision) @ x))
    lag = links @ pull
    h = lag - np.dot(x, pull.T @ lag) / 2
    qx, qh = q[:, None] * x, q[:, None] * h
    diagonal, mixed = -2 * np.einsum("ij,ij->i", qx, h), x.T @ qh
    pairs = q @ (with_data(links, links.data**2) @ q) - 4 * np.vdot(qh, links @ qx)
    pairs += 2 * np.vdot(x.T @ qx, h.T @ qh) + 2 * np.vdot(mixed, mixed.T) - diagonal @ diagonal
    moments = Moments(float(diagonal.sum()), float(2 * pairs))
    z = moments.z_score(float(u @ (links @ u)))
    return ZTest(*moments, z, normal_p(z, two_tailed))
