"""Local statistics, their correction for noise, and their moments under permutation."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from noisymoran.core.matrices import with_data
from noisymoran.core.types import Matrix, Vector


@dataclass(frozen=True, eq=False)
class LocalStatistics:
    """Each is a site's `factor` times the lag of `values`.

    `corrected = (observed - noise) / reliability`, and NaN where that is not above zero.
    """

    weights: sparse.csr_array
    values: Vector
    factor: Vector
    noise: Vector | float = 0.0
    reliability: float = 1.0

    @cached_property
    def lag(self) -> Vector:
        return self.weights @ self.values

    @property
    def observed(self) -> Vector:
        return self.factor * self.lag

    @property
    def stretch(self) -> float:
        return 1 / self.reliability if self.reliability > 0 else math.nan

    def corrected(self, values: np.ndarray) -> np.ndarray:
        """Move `values`, whose last axis is the sites, from the observed scale."""
        return (values - self.noise) * self.stretch


class LocalMoments(NamedTuple):
    mean: Vector
    variance: Vector


def noise_in_products(weights: sparse.csr_array, covariance: Vector, basis: Matrix) -> Vector:
    """The expected product of a site's error with the lag of the errors, once the `basis` is taken
    out of both. `covariance` is between the two at one site: for one variable, the variance."""
    scaled = covariance[:, None] * basis
    lag = weights @ basis
    shares = basis * (weights @ scaled) + (scaled - basis @ (basis.T @ scaled)) * lag
    return weights.diagonal() * covariance - shares.sum(axis=1)


def reliability_of(variance: Vector, basis: Matrix) -> float:
    """`variance` is in the unit of the standardised residuals."""
    return float(1 - variance @ (1 - np.einsum("ij,ij->i", basis, basis)) / len(variance))


def getis_ord_moments(weights: sparse.csr_array, y: Vector, star: bool) -> LocalMoments:
    """As esda has them. The variance is right for binary weights alone."""
    others = len(y) if star else len(y) - 1
    own = 0 * y if star else y
    mean = (y.sum() - own) / others
    squares = ((y**2).sum() - own**2) / others
    sums = weights.sum(axis=1)
    variance = sums * (others - sums) / (others - 1) / others**2 * (squares - mean**2) / mean**2
    return LocalMoments(sums / others, variance)


def sokal_moments(weights: sparse.csr_array, z: Vector) -> tuple[LocalMoments, LocalMoments]:
    """Under total and under conditional randomisation (Sokal, Oden and Thomson, 1998)."""
    n = len(z)
    kurtosis = float(np.mean(z**4))
    sums = weights.sum(axis=1)
    squares = with_data(weights, weights.data**2).sum(axis=1)
    mean = -sums / (n - 1)
    pairs = (sums**2 - squares) * (2 * kurtosis - n) / (n - 2)
    total = LocalMoments(mean, (squares * (n - kurtosis) + pairs) / (n - 1) - mean**2)
    spread = (squares - sums**2 / (n - 1)) * (1 - z**2 / (n - 1)) * n / (n - 2)
    return total, LocalMoments(z**2 * mean, z**2 * spread)
