"""x'Ky / sqrt(x'x y'y) for two noisy maps, as the one ratio on the two maps stacked.

Scaled so that each has a true sum of squares of 1, the stack's ratio has the same value and the
same first derivatives as the statistic. So it has its standard error and interval too.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from noisymoran.core.ratio.correction import UNBOUNDED, Correction, correct
from noisymoran.core.ratio.covariance import Covariance, noise_of
from noisymoran.core.ratio.forms import Form
from noisymoran.core.ratio.regression import constant_basis
from noisymoran.core.ratio.sums import Centring, sum_sites
from noisymoran.core.types import Vector


class NoisyMap(NamedTuple):
    #: Centred, with a sum of squares of 1; and the error variances in that unit.
    z: Vector
    variance: Vector
    reliability: float
    #: Whether the true map is shown to vary at all.
    bounded: bool


def correct_two(
    link: sparse.csr_array, x: NoisyMap, y: NoisyMap, covariance: Vector, confidence: float
) -> Correction:
    """`link` is K, and `covariance` that of the two errors at each site."""
    observed, nan = float(x.z @ (link @ y.z)), math.nan
    if min(x.reliability, y.reliability) <= 0:
        return Correction(observed, nan, nan, nan, nan, nan, UNBOUNDED)
    n, reliability = len(x.z), math.sqrt(x.reliability * y.reliability)
    z = np.concatenate([one.z / math.sqrt(one.reliability) for one in (x, y)])
    variance = np.concatenate([one.variance / one.reliability for one in (x, y)])
    within = covariance / reliability
    sigma = sparse.diags_array([within, variance, within], offsets=[-n, 0, n], format="csr")
    form = Form(sparse.block_array([[None, link], [link.T, None]], format="csr"), 1.0)
    noise = noise_of(form, z, Covariance(sigma), 1, linalg.block_diag(*[constant_basis(n)] * 2))
    found = correct(sum_sites(form, z, variance, Centring(0.0, 1.0, 0.0)), noise, 1, confidence)
    return replace(
        found,
        observed=observed,
        reliability=reliability,
        stretch=1 / reliability,
        ci=found.ci if x.bounded and y.bounded else UNBOUNDED,
    )


def smoothing_link(weights: sparse.csr_array) -> sparse.csr_array:
    """The K of Lee's L, which correlates the two maps' spatial lags."""
    sums = weights.sum(axis=1)
    return sparse.csr_array(weights.T @ weights) * (len(sums) / (sums @ sums))
