"""Local Moran statistics, corrected for noise, and their moments under permutation."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from noisymoran.core.ratio.forms import with_data
from noisymoran.core.types import Vector


@dataclass(frozen=True, eq=False)
class LocalStatistics:
    """`corrected = (observed - noise) / reliability`, and NaN where that is not above zero."""

    lag: Vector
    observed: Vector
    noise: Vector
    reliability: float

    @property
    def stretch(self) -> float:
        return 1 / self.reliability if self.reliability > 0 else math.nan

    def corrected(self, values: np.ndarray) -> np.ndarray:
        """Move `values`, whose last axis is the sites, from the observed scale."""
        return (values - self.noise) * self.stretch


class LocalMoments(NamedTuple):
    mean: Vector
    variance: Vector


def local_statistics(weights: sparse.csr_array, z: Vector, variance: Vector) -> LocalStatistics:
    """`z` is standardised, and `variance` is in its unit."""
    n, sums, lag = len(z), weights.sum(axis=1), weights @ z
    # The expected product of a site's centred error with the lag of the centred errors.
    noise = weights.diagonal() * variance
    noise -= (sums * (variance - variance.mean()) + weights @ variance) / n
    scale = (n - 1) / n
    return LocalStatistics(lag, scale * z * lag, scale * noise, float(1 - scale * variance.mean()))


def sokal_moments(weights: sparse.csr_array, z: Vector) -> tuple[LocalMoments, LocalMoments]:
    """Under total and under conditional randomisation (Sokal, Oden and Thomson, 1998)."""
    n, kurtosis = len(z), float(np.mean(z**4))
    sums, squares = weights.sum(axis=1), with_data(weights, weights.data**2).sum(axis=1)
    mean = -sums / (n - 1)
    pairs = (sums**2 - squares) * (2 * kurtosis - n) / (n - 2)
    total = LocalMoments(mean, (squares * (n - kurtosis) + pairs) / (n - 1) - mean**2)
    spread = (squares - sums**2 / (n - 1)) * (1 - z**2 / (n - 1)) * n / (n - 2)
    return total, LocalMoments(z**2 * mean, z**2 * spread)
