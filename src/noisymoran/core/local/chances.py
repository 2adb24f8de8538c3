"""Gi* as a standard score, and the chance that the true map's is beyond a threshold."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from noisymoran.core.matrices import row_sums, with_data
from noisymoran.core.ratio.covariance import Covariance
from noisymoran.core.ratio.regression import residuals
from noisymoran.core.types import Matrix, Vector

# A judgement: about 30 MB of draws at a time.
_CELLS_AT_ONCE = 4_000_000
# A neighbourhood that is the whole map leaves only rounding of its variance.
_ROUNDING = 1e-12


class Chances(NamedTuple):
    hot: Vector
    cold: Vector


class Excess(NamedTuple):
    """How far a neighbourhood's mean is above the map's, and its spread under shuffling."""

    above: np.ndarray
    spread: np.ndarray

    @property
    def z_score(self) -> np.ndarray:
        return self.above / self.spread


class Neighbourhoods:
    """Each site's weights, scaled to sum to one. An island's results are NaN."""

    def __init__(self, weights: sparse.csr_array) -> None:
        sums = row_sums(weights)
        of_entries = np.repeat(np.where(sums > 0, sums, 1), np.diff(weights.indptr))
        self.shares = with_data(weights, weights.data / of_entries)
        self.squares = with_data(weights, self.shares.data**2)
        self._star = bool(weights.diagonal().any())
        self._size = len(sums) - (not self._star)
        stretch = self._size * row_sums(self.squares) - 1
        is_defined = (sums > weights.diagonal()) & (stretch > _ROUNDING)
        self._of_shuffling = np.where(is_defined, stretch / (self._size - 1), np.nan)

    def excess(self, z: np.ndarray, unseen: float = 0.0) -> Excess:
        """`z` is centred, with a column for each map if there are several. `unseen` is the variance
        that the true map has besides."""
        # Without star, a site is no part of the map that it is compared with.
        own = 0.0 if self._star else z
        mean = -own / self._size
        variance = (np.square(z).sum(axis=0) - np.square(own)) / self._size - mean**2 + unseen
        of_shuffling = self._of_shuffling if z.ndim == 1 else self._of_shuffling[:, None]
        varies = variance > _ROUNDING * np.square(z).mean(axis=0)
        spread = np.sqrt(of_shuffling * np.where(varies, variance, np.nan))
        return Excess(self.shares @ z - mean, spread)

    def shared_noise(self, covariance: Covariance, variance: Vector, basis: Matrix) -> Vector:
        """The error variance of each neighbourhood's mean.

        What a neighbourhood shares with the whole map, or with a covariate, is taken out with them.
        """
        shares = self.shares
        noise = ((shares @ covariance.matrix) * shares).sum(axis=1)
        if covariance.deviations is not None:
            noise += np.square(shares @ covariance.deviations).mean(axis=1)
        between = covariance.times(basis) - variance[:, None] * basis
        fitted = shares @ basis
        taken_out = fitted * (2 * (shares @ between) - fitted @ (basis.T @ between))
        return np.maximum(noise - taken_out.sum(axis=1), 0)


def chances_of(excess: Excess, noise: Vector, q: float) -> Chances:
    """`noise` is the error variance of `excess.above`, and `q` the threshold for the score."""

    def beyond(distance: Vector) -> Vector:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(noise > 0, ndtr(distance / np.sqrt(noise)), np.heaviside(distance, 0))

    edge = q * excess.spread
    return Chances(beyond(excess.above - edge), beyond(-excess.above - edge))


def chances_in_draws(around: Neighbourhoods, draws: Matrix, basis: Matrix, q: float) -> Chances:
    """The share of the `draws` in which each site is hot, and cold."""
    n, count = draws.shape
    hot = np.zeros(n)
    cold = np.zeros(n)
    step = max(1, _CELLS_AT_ONCE // n)
    for start in range(0, count, step):
        scores = around.excess(residuals(draws[:, start : start + step], basis)).z_score
        hot += (scores > q).sum(axis=1)
        cold += (scores < -q).sum(axis=1)
    return Chances(hot / count, cold / count)
