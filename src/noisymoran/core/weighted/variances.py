"""The error variances that sites would have if all their values were at the mean.

A published variance often follows its own estimate, as y(1 - y)/m does. Weights taken from it
favour the values that fell low by chance, and that raises false alarms.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from noisymoran.core.types import Vector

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
    noisy = variance > 0
    if noisy.sum() < 2 or variance.max() - variance.min() <= 1e-9 * variance.max():
        return ErrorVariances(variance, variance)
    logs = np.log(variance[noisy])
    rises = contrasts[noisy] @ (logs - logs.mean()) >= 0
    distance = y - y.min() if rises else y.max() - y
    typical = float(distance.mean())
    # A share of 0 or 1 has a stated variance of zero, which hides its size. Such a site is weighed
    # as if it expected one event, and so is every site that expects fewer.
    hidden, ceiling = ~noisy & ((y == y.min()) | (y == y.max())), typical**2
    # No value is known to be nearer the end than its own standard error.
    reach = np.log(np.maximum(distance[noisy], np.sqrt(variance[noisy])) / typical)
    deviations = (contrasts - contrasts[noisy | hidden].mean()) * (1 if rises else -1)
    of_noisy, of_hidden, top = deviations[noisy], deviations[hidden].sum(), np.log(ceiling)

    def covariance(power: float) -> float:
        return float(of_noisy @ np.minimum(logs - power * reach, top) + of_hidden * top)

    power = 0.0
    if covariance(0.0) > 0:
        steep = covariance(_STEEPEST) > 0
        power = _STEEPEST if steep else brentq(covariance, 0.0, _STEEPEST, xtol=1e-10)
    piled = float((distance == 0).sum() - 1) / len(y)
    power = max(power, min(1.0, piled / _SHARE_OF_A_PILE))
    at_mean = np.where(hidden, ceiling, 0.0)
    at_mean[noisy] = np.exp(logs - power * reach)
    return ErrorVariances(variance, at_mean, ceiling, piled)
