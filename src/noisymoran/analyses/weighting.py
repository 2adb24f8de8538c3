"""Fit the null of the precision-weighted tests to the sites."""

from noisymoran.core.ratio.forms import moran_form
from noisymoran.core.ratio.regression import constant_basis, residuals
from noisymoran.core.types import Vector
from noisymoran.core.weighted.null import NullMap, fit_null
from noisymoran.core.weighted.variances import ErrorVariances, at_the_mean
from noisymoran.errors import warn
from noisymoran.inputs.variables.sites import Sites

_MOSTLY = 0.5


def null_of(sites: Sites, z: Vector, unit: float, transformation: str) -> tuple[NullMap, list[str]]:
    """For the centred values `z`, in their `unit`; and the warnings, for the summary."""
    variance = sites.variance / unit**2
    basis = constant_basis(len(z)) if sites.basis is None else sites.basis
    if sites.counts:
        # One pooled rate is the null itself, unless covariates make the rates differ.
        pooled = sites.null_variance / unit**2
        errors = ErrorVariances(pooled if sites.basis is None else variance, pooled)
    else:
        form = sites.weights.prepare(moran_form, transformation)
        left = z if sites.basis is None else residuals(z, basis)
        errors = at_the_mean(z, variance, form.strength * left - form.links @ left)
    doubts = []
    if errors.piled > _MOSTLY:
        doubts.append(
            f"{errors.piled:.0%} of the values tie at one end, as counts of zero do, and their "
            "errors do not show how precise they are. The tests may raise false alarms. For "
            "rates, pass the counts to from_rates (--events and --population)."
        )
        warn(doubts[0])
    return fit_null(z, errors, basis), doubts
