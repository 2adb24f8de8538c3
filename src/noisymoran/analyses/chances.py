"""The chance that each site is a hot or a cold spot of the true map, for any kind of error."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from noisymoran.core.local.chances import Chances, Neighbourhoods, chances_in_draws, chances_of
from noisymoran.core.ratio.correction import normal_quantile
from noisymoran.core.ratio.regression import residuals
from noisymoran.core.types import Mask, Matrix, Vector
from noisymoran.core.weighted.vague import vague_sites
from noisymoran.inputs.variables.sites import Sites

#: A judgement: the chance from which a spot is called likely.
LIKELY = 0.9


class TrueSpots(NamedTuple):
    #: Of the observed map.
    z_score: Vector
    hot: Vector
    cold: Vector
    #: The two-sided level that defines a spot.
    level: float


def true_spots(sites: Sites, weights: sparse.csr_array, basis: Matrix, level: float) -> TrueSpots:
    around = Neighbourhoods(weights)
    q = normal_quantile(1 - level)
    z_score = around.excess(_deviations(sites.values, basis)).z_score
    if sites.draws is not None:
        found = chances_in_draws(around, sites.draws - sites.values.mean(), basis, q)
    elif sites.modelled:
        unseen = float(sites.variance.mean())
        excess = around.excess(_deviations(sites.values, basis), unseen)
        found = chances_of(excess, _noise(sites, around, basis), q)
    else:
        found = _of_measurements(sites, around, basis, q)
    hot, cold = (np.where(np.isnan(z_score), np.nan, chance) for chance in found)
    return TrueSpots(z_score, hot, cold, level)


def _deviations(values: Vector, basis: Matrix) -> Vector:
    return residuals(values - values.mean(), basis)


def _of_measurements(sites: Sites, around: Neighbourhoods, basis: Matrix, q: float) -> Chances:
    vague = vague_sites(sites.values, sites.null_variance)
    if vague is None:
        z = _deviations(sites.values, basis)
        return chances_of(around.excess(z), _noise(sites, around, basis), q)
    # All that we know of a vague site is that it is like the others.
    known = sites.values[~vague] - sites.values[~vague].mean()
    z = np.zeros(len(vague))
    z[~vague] = known - basis[~vague] @ np.linalg.lstsq(basis[~vague], known, rcond=None)[0]
    unknown = vague * z[~vague].var()
    noise = _noise(sites, around, basis, ~vague) + around.squares @ unknown
    return chances_of(around.excess(z, float(unknown.mean())), noise, q)


def _noise(
    sites: Sites, around: Neighbourhoods, basis: Matrix, counted: Mask | None = None
) -> Vector:
    """The error variance of each neighbourhood's mean, from the sites that are `counted`."""
    # A rate's own variance is too small where it is low by chance, and the pooled one where high.
    variance = np.maximum(sites.variance, sites.null_variance)
    covariance = sites.covariance
    if counted is not None:
        variance = variance * counted
        covariance = covariance and covariance.among(counted)
    if covariance is None:
        return np.asarray(around.squares @ variance)
    return around.shared_noise(covariance, variance, basis)
