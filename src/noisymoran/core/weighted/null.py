"""The map without pattern: independent values, with one true variance about their mean."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from noisymoran.core.types import Matrix, Vector
from noisymoran.core.weighted.variances import ErrorVariances

# A few all but exact sites would carry the whole test. So an exact site is weighed as the site at
# this quantile of the variances, and no other gets more than this many times that weight.
_PRECISE, _MOST_WEIGHT = 0.1, 30
# The leverage of a site that has a category to itself, and so no residual.
_FITTED = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class NullMap:
    #: The weighted mean, or regression, at each site; and that estimate's variance.
    mean: Vector
    mean_variance: Vector
    true_variance: float
    errors: ErrorVariances
    precision: Vector
    basis: Matrix


def fit_null(y: Vector, errors: ErrorVariances, basis: Matrix) -> NullMap:
    """The true variance solves the equation of restricted likelihood, with the stated errors."""
    weighed = np.minimum(errors.at_mean, errors.ceiling)
    precise = float(np.quantile(weighed[weighed > 0], _PRECISE)) if weighed.any() else y.var()
    weighed = np.where(weighed > 0, np.maximum(weighed, precise / _MOST_WEIGHT), precise)
    # Errors far below the values' rounding would overflow the squared precisions.
    weighed = np.maximum(weighed, 1e-40 * y.var())

    def excess(true_variance: float) -> float:
        """The true variance that the weights at `true_variance` give, less that."""
        p = 1 / (true_variance + weighed)
        mean, mean_variance = regress(y, p, basis)
        squares = unshrunk(y - mean, p * mean_variance)
        p = np.where(p * mean_variance < _FITTED, p * p, 0)
        return float(p @ (squares - errors.stated) / p.sum()) - true_variance

    true_variance, most = 0.0, 2 * float(y.var())
    if excess(0.0) > 0:
        while excess(most) > 0:
            most *= 4
        true_variance = brentq(excess, 0.0, most, xtol=1e-10 * weighed.min(), rtol=1e-10)
    precision = 1 / (true_variance + weighed)
    return NullMap(*regress(y, precision, basis), true_variance, errors, precision, basis)


def unshrunk(deviations: Vector, leverage: Vector) -> Vector:
    """The squared deviations, allowing that a site pulls the fit towards itself."""
    return deviations**2 / np.where(leverage < _FITTED, 1 - leverage, np.inf)


def regress(y: Vector, precision: Vector, basis: Matrix) -> tuple[Vector, Vector]:
    """The weighted fit at each site, and its variance."""
    weighted = basis.T * precision
    spread = np.dot(basis, np.linalg.inv(weighted @ basis))
    return spread @ (weighted @ y), np.einsum("ij,ij->i", spread, basis)
