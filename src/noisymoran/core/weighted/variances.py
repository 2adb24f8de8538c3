"""The error variances that sites would have if all their values were at the mean.

A published variance often follows its own estimate, as y(1 - y)/m does. Weights taken from it
favour the values that fell low by chance, and that raises false alarms.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from noisymoran.core.compiled import kernel, summing_kernel
from noisymoran.core.types import Vector
from noisymoran.core.weighted.roots import root_of

_STEEPEST = 8.0
# Values that pile up at one end are counts of zero, and a count's variance has the power 1.
_SHARE_OF_A_PILE = 0.05


class ErrorVariances(NamedTuple):
    #: Unbiased under the null, but perhaps dependent on the values.
    stated: Vector
    at_mean: Vector
    #: No site is weighed as if it were noisier than this.
    ceiling: float = np.inf
    #: The share of the sites that tie at the end where the variances are least.
    piled: float = 0.0


def at_the_mean(y: Vector, variance: Vector, contrasts: Vector) -> ErrorVariances:
    """Take a variance as a site's own factor, times a power of its value's distance from one end.

    Under the null those factors are uncorrelated with the `contrasts`, which gives the power. These
    are differences from the neighbours: values that follow the factors by chance over a whole
    region would otherwise move the power, and with it the test.
    """
    least, most, low, high = variance.min(), variance.max(), y.min(), y.max()
    noisy: Any = slice(None) if least > 0 else variance > 0
    stated, of_noisy = variance[noisy], contrasts[noisy]
    if len(stated) < 2 or most - least <= 1e-9 * most:
        return ErrorVariances(variance, variance)
    logs = np.log(stated)
    rise = _capped_sum(of_noisy, of_noisy.sum() / len(logs), logs, logs, 0.0, math.inf)
    sign = 1 if rise >= 0 else -1
    end = low if sign > 0 else high
    typical = abs(float(y.sum() / len(y) - end))
    # A share of 0 or 1 has a stated variance of zero, which hides its size. Such a site is weighed
    # as if it expected one event, and so is every site that expects fewer.
    hidden: Any = slice(0) if least > 0 else ~noisy & ((y == low) | (y == high))
    of_hidden, ceiling = contrasts[hidden], typical**2
    reach = _reach(y[noisy], stated, end, typical)
    np.log(reach, out=reach)
    middle = (of_noisy.sum() + of_hidden.sum()) / (len(of_noisy) + len(of_hidden))
    top = math.log(ceiling)
    at_top = float(of_hidden.sum() - middle * len(of_hidden)) * top

    def covariance(power: float) -> float:
        return sign * (_capped_sum(of_noisy, middle, logs, reach, power, top) + at_top)

    power = 0.0
    if covariance(0.0) > 0:
        steep = covariance(_STEEPEST) > 0
        power = _STEEPEST if steep else root_of(covariance, _STEEPEST, xtol=1e-10)
    piled = float(np.count_nonzero(y == end) - 1) / len(y)
    power = max(power, min(1.0, piled / _SHARE_OF_A_PILE))
    reach *= -power
    reach += logs
    at_mean = np.zeros(len(y))
    at_mean[hidden], at_mean[noisy] = ceiling, np.exp(reach, out=reach)
    return ErrorVariances(variance, at_mean, ceiling, piled)


@kernel
def _reach(y: Vector, variance: Vector, end: float, typical: float) -> Vector:
    """No value is known to be nearer the end than its own standard error."""
    reach = np.empty(len(y))
    for i in range(len(y)):
        reach[i] = max(abs(y[i] - end), math.sqrt(variance[i])) / typical
    return reach


@summing_kernel
def _capped_sum(
    contrasts: Vector, middle: float, logs: Vector, reach: Vector, power: float, top: float
) -> float:
    total = 0.0
    for i in range(len(logs)):
        total += (contrasts[i] - middle) * min(logs[i] - power * reach[i], top)
    return total
