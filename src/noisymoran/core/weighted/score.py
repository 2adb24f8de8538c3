"""The score test for autocorrelation among values of unequal precision."""

import math

from noisymoran.core.ratio.forms import Form, off_diagonal, with_data
from noisymoran.core.ratio.nulls import Moments, normal_p
from noisymoran.core.ratio.significance import ZTest
from noisymoran.core.types import Vector
from noisymoran.core.weighted.null import NullMap


def weighted_test(form: Form, y: Vector, null: NullMap, two_tailed: bool) -> ZTest:
    """u'Au against its moments under random signs, where u is precision times deviation.

    Estimating the mean turns A into B, with B_ij = A_ij - h_i - h_j.
    """
    links, share = off_diagonal(form.matrix), null.precision / null.precision.sum()
    u = share * (y - null.mean)
    u /= math.sqrt(u @ u)
    # A precise site pulls the mean towards itself, which shrinks its own deviation.
    squares = u * u / (1 - share)
    lag = links @ share
    h = lag - share @ lag / 2
    qh = squares * h
    pairs = squares @ (with_data(links, links.data**2) @ squares) - 4 * qh @ (links @ squares)
    pairs += 2 * (qh @ h) * squares.sum() + 2 * qh.sum() ** 2 - 4 * qh @ qh
    moments = Moments(float(-2 * qh.sum()), float(2 * pairs))
    z = moments.z_score(float(u @ (links @ u)))
    return ZTest(*moments, z, normal_p(z, two_tailed))
