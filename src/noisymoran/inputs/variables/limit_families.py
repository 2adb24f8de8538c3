"""Recover variances from confidence limits, which are skewed for counts, rates and shares.

Skewed limits are wider than their variance implies. Each family predicts the upper limits from the
values and the lower ones, and the family that predicts the whole column best is taken.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr

from noisymoran.core.types import Vector

# In standard errors of the mean skew. Rounding alone makes symmetric limits look a little skewed.
_CLEARLY_SKEWED = 3
# Of a larger whole, Wilson's limits cannot be told from logarithmic ones, which are far commoner.
_SHARES_OF = (1, 100)
# Effective counts, falling.
_COUNTS = np.geomspace(1e10, 0.1, 4000)


class Family(NamedTuple):
    name: str
    #: NaN at a site for which the family has no answer.
    upper: Vector
    variance: Vector
    #: Where the values are Poisson counts over these, the sites' sizes.
    population: Vector | None = None


def family_of(y: Vector, low: Vector, high: Vector, quantile: float) -> Family:
    """`quantile` is the half-width of symmetric limits, in standard errors."""
    se = (high - low) / 2 / quantile
    symmetric = Family("symmetric", 2 * y - low, np.square(se))
    # Limits that were cut off, at zero or at a whole share, show no family.
    telling = (low > 0) & (se > 0) & (y > 0) & ~np.isin(high, (1, 100))
    if (low < 0).any() or not telling.any():
        return symmetric

    def misses(family: Family) -> Vector:
        return np.nan_to_num((high - family.upper) / se, nan=1).clip(-1, 1)[telling]

    def miss(family: Family) -> float:
        return float(np.abs(misses(family)).mean())

    with np.errstate(all="ignore"):
        if miss(symmetric) < 1e-9:
            return symmetric
        best = min([symmetric, *_skewed(y, low, high, quantile)], key=miss)
        skews = misses(symmetric) * np.sign(best.upper - symmetric.upper)[telling]
        if not skews.mean() * np.sqrt(len(skews) - 1) > _CLEARLY_SKEWED * skews.std():
            return symmetric
        variance = np.where(np.isfinite(best.variance) & (se >= 0), best.variance, se**2)
        if best.population is None:
            return best._replace(variance=variance)
        population = np.where(y > 0, y / variance, best.population)
    population[is_missing := np.isnan(y + se)] = np.nan
    is_known = is_missing | (np.isfinite(population) & (population > 0))
    return Family(best.name, best.upper, variance, population if is_known.all() else None)


def _skewed(y: Vector, low: Vector, high: Vector, q: float) -> Iterator[Family]:
    yield _of_counts("gamma", y, low, high, lambda k, side: gammaincinv(k, ndtr(side * q)))
    yield _of_counts(
        "Byar's",
        y,
        low,
        high,
        lambda k, side: k * (1 - 1 / (9 * k) + side * q / (3 * np.sqrt(k))) ** 3,
    )
    yield Family("logarithmic", y**2 / low, (y * np.log(high / y) / q) ** 2)
    for whole in _SHARES_OF:
        if np.nanmax(high) <= whole * (1 + 1e-9):
            yield _wilson(y, low, high, q, whole)


def _of_counts(
    name: str, y: Vector, low: Vector, high: Vector, limit: Callable[[Vector, int], Vector]
) -> Family:
    """A count k has the limits `limit(k, -1)` and `limit(k + 1, 1)`.

    The lower one gives the variance: an adjusted rate's upper limit has a further allowance.
    """
    lower, upper = limit(_COUNTS, -1) / _COUNTS, limit(_COUNTS + 1, 1) / _COUNTS
    by_lower = np.interp(-low / y, -lower, _COUNTS**-0.5)
    # Rounding can hide most of a small lower limit. Where the upper one agrees, it says more.
    by_upper = np.interp(high / y, upper, _COUNTS**-0.5)
    agrees = np.abs(y * np.interp(by_upper, _COUNTS**-0.5, lower).clip(0) - low) <= _last_digit(low)
    relative = np.where(agrees & ((low < y / 2) | (low == y)), by_upper, by_lower)
    variance = np.where(y > 0, (y * relative) ** 2, 0 * y)
    predicted = y * np.interp(by_lower, _COUNTS**-0.5, upper)
    # At a zero, the upper limit alone shows the site's size.
    return Family(name, predicted, variance, limit(np.ones(1), 1) / high)


def _last_digit(numbers: Vector) -> float:
    """The unit to which they were rounded, if they were."""
    exact = (k for k in range(10) if np.allclose(numbers, numbers.round(k), 0, 1e-11, True))
    return 10.0 ** -next(exact, 10)


def _wilson(y: Vector, low: Vector, high: Vector, q: float, whole: float) -> Family:
    """Each limit p of a share of `trials` satisfies (y - p)² = q² p (whole - p) / trials."""
    reach = (y - low) ** 2 / (low * (whole - low))
    upper = (2 * y + reach * whole) / (1 + reach) - low
    trials = (
        q**2 * (low * (whole - low) + high * (whole - high)) / ((y - low) ** 2 + (high - y) ** 2)
    )
    return Family("Wilson's", upper, y * (whole - y) / np.maximum(trials - 1, 1))
