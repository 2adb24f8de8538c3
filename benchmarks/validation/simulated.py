"""Noisy maps over real populations, with and without a pattern."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv


class Map(NamedTuple):
    """Counts over a population, or values with variances."""

    y: np.ndarray
    population: np.ndarray | None = None
    variance: np.ndarray | None = None

    def analyse(self, kind, w, **options):
        if self.variance is None:
            return kind.from_rates(self.y, self.population, w, **options)
        return kind(self.y, w, variance=self.variance, **options)


def people(frame):
    return frame["pop.at.risk.male" if "pop.at.risk.male" in frame else "population"].to_numpy()


def independent(frame, w, rng):
    return rng.normal(size=w.n)


def clustered(frame, w, rng):
    """A standardised field with Moran's I near 0.6."""
    field = rng.normal(size=w.n)
    field = field + w.sparse @ field
    return (field - field.mean()) / field.std()


def skewed(frame, w, rng):
    return np.exp(rng.normal(size=w.n))


# Each of these takes the shape of the true map last.


def counts(rate, variation, frame, rng, shape):
    return Map(rng.poisson(rate * np.exp(variation * shape) * people(frame)), people(frame))


def gaussian(column, ratio, frame, rng, shape, exact=0.0):
    se = frame[f"{column}.se"].to_numpy()
    truth = ratio * np.sqrt(np.mean(se**2)) * shape
    se = np.where(people(frame) > np.quantile(people(frame), 1 - exact), 0, se)
    return Map(truth + se * rng.normal(size=len(se)), variance=se**2)


def shares(share, variation, frame, rng, shape):
    """From 2% of the people, and 10 at least, with a variance that follows the estimate."""
    trials = np.maximum(10, np.round(0.02 * people(frame))).astype(int)
    y = rng.binomial(trials, np.minimum(1, share * np.exp(variation * shape))) / trials
    return Map(y, variance=y * (1 - y) / trials)


def published_rates(rate, frame, rng, shape, limits=False):
    """Without their counts: with the usual standard error, or with exact Poisson limits."""
    events, population, _ = counts(rate, 0, frame, rng, shape)
    variance = events
    if limits:
        lower = np.where(events > 0, gammaincinv(np.maximum(events, 1), 0.025), 0)
        variance = ((gammaincinv(events + 1, 0.975) - lower) / 3.92) ** 2
    return Map(events / population, variance=variance / population**2)
