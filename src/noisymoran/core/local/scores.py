"""Put every site's deviation from the mean on one scale, so that sites can be swapped."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaincc, ndtri

from noisymoran.core.types import Vector
from noisymoran.core.weighted.null import NullMap

# Nearer to 1 than this, a probability has no digits left.
_EDGE = 1e-15


class Scores(NamedTuple):
    observed: Vector
    #: What the neighbours are drawn from. Without a pattern its entries are exchangeable.
    pool: Vector
    #: How much each score counts in its neighbours' statistics.
    weight: Vector
    #: The distance of each value from the mean, in units of its own measurement error.
    own: Vector


def value_scores(y: Vector, null: NullMap) -> Scores:
    errors, deviations = null.errors, y - null.mean
    spread = np.sqrt(null.true_variance + errors.at_mean + null.mean_variance)
    stated = np.where(errors.stated > 0, errors.stated, errors.at_mean)
    own = deviations / np.sqrt(np.maximum(stated, 1e-300))
    return Scores(deviations / spread, deviations / spread, null.precision * spread, own)


def count_scores(
    rates: Vector,
    population: Vector,
    binomial: bool,
    true_variance: float,
    precision: Vector,
    rng: np.random.Generator,
) -> Scores:
    """Normal scores of the counts: a small count is far more skewed than a large one.

    A count covers a range of scores. The pool takes a random one from each range, so that it is
    standard normal. The observed score is the range's mean, so that no luck enters the statistic.
    """
    side = -1 if binomial and precision @ rates > precision.sum() / 2 else 1
    rates = rates if side > 0 else 1 - rates  # count the rarer outcome
    mean = float(precision @ rates / precision.sum())
    events, expected = np.round(rates * population, 6), mean * population
    of_error = np.full(len(rates), 1 - mean * binomial)
    low, high = own = _ranges(events, expected, of_error)
    if true_variance:
        dispersion = of_error + true_variance / mean * (population - binomial)
        low, high = _ranges(events, expected, dispersion)
    ends = ndtri(low), ndtri(high)
    densities = [np.exp(-(end**2) / 2) / math.sqrt(2 * math.pi) for end in ends]
    observed = (ends[0] + ends[1]) / 2
    wide = high - low > 1e-9 * high
    observed[wide] = (densities[0] - densities[1])[wide] / (high - low)[wide]
    pool = ndtri(low + (high - low) * rng.random(len(rates)))
    middle = ndtri((own[0] + own[1]) / 2)
    return Scores(side * observed, side * pool, np.sqrt(precision), side * middle)


def _ranges(events: Vector, expected: Vector, dispersion: Vector) -> tuple[Vector, Vector]:
    """The chance of fewer events, and of no more, where the variance is `dispersion` times the
    mean: binomial below 1, Poisson at 1, and negative binomial above."""
    poisson, wider = np.abs(dispersion - 1) < 1e-9, dispersion > 1
    size = expected / np.where(poisson, 1, np.abs(dispersion - 1))
    chance = np.minimum(dispersion, 1 / dispersion)

    def at_most(k: Vector) -> Vector:
        shape = np.where(wider, size, size - k)
        cdf = np.where(k > -1, 1.0, 0.0)
        gamma, beta = poisson & (k > -1), ~poisson & (k > -1) & (shape > 1e-6)
        cdf[gamma] = gammaincc(k[gamma] + 1, expected[gamma])
        cdf[beta] = betainc(shape[beta], k[beta] + 1, chance[beta])
        return np.clip(cdf, _EDGE, 1 - _EDGE)

    return at_most(events - 1), at_most(events)
