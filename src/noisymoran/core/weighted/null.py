"""The map without pattern: independent values, with one mean and one true variance."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from noisymoran.core.types import Vector
from noisymoran.core.weighted.variances import ErrorVariances

# A few all but exact sites would carry the whole test. So an exact site is weighed as the site at
# this quantile of the variances, and no other gets more than this many times that weight.
_PRECISE, _MOST_WEIGHT = 0.1, 30


@dataclass(frozen=True, eq=False)
class NullMap:
    mean: float
    true_variance: float
    errors: ErrorVariances
    precision: Vector


def fit_null(y: Vector, errors: ErrorVariances) -> NullMap:
    """The true variance solves the equation of restricted likelihood, with the stated errors."""
    weighed = np.minimum(errors.at_mean, errors.ceiling)
    precise = float(np.quantile(weighed[weighed > 0], _PRECISE)) if weighed.any() else y.var()
    weighed = np.where(weighed > 0, np.maximum(weighed, precise / _MOST_WEIGHT), precise)
    # Errors far below the values' rounding would overflow the squared precisions.
    weighed = np.maximum(weighed, 1e-40 * y.var())

    def excess(true_variance: float) -> float:
        """The true variance that the weights at `true_variance` give, less that."""
        p = 1 / (true_variance + weighed)
        p /= p.sum()
        squares = (y - p @ y) ** 2 / (1 - p)
        p *= p
        return float(p @ (squares - errors.stated) / p.sum()) - true_variance

    true_variance, most = 0.0, 2 * float(y.var())
    if excess(0.0) > 0:
        while excess(most) > 0:
            most *= 4
        true_variance = brentq(excess, 0.0, most, xtol=1e-10 * weighed.min(), rtol=1e-10)
    precision = 1 / (true_variance + weighed)
    return NullMap(float(precision @ y / precision.sum()), true_variance, errors, precision)
