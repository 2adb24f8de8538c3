"""Fit the null of the precision-weighted tests to the sites."""

from noisymoran.core.ratio.sums import Centring, centre
from noisymoran.core.weighted.null import NullMap, fit_null
from noisymoran.core.weighted.variances import ErrorVariances, at_the_mean
from noisymoran.errors import warn
from noisymoran.inputs.sites import Sites

_MOSTLY = 0.5


def null_of(sites: Sites, centring: Centring) -> tuple[NullMap, list[str]]:
    """In the units of `centring`; and what was said in a warning, for the summary to repeat."""
    z, variance = centre(sites.values, centring), sites.null_variance / centring.unit**2
    # The variances of rates come from the pooled rate already.
    errors = ErrorVariances(variance, variance) if sites.counts else at_the_mean(z, variance)
    doubts = []
    if errors.piled > _MOSTLY:
        doubts.append(
            f"{errors.piled:.0%} of the values tie at one end, as counts of zero do, and their "
            "errors do not show how precise they are. The tests may raise false alarms. For "
            "rates, pass the counts to from_rates (--events and --population)."
        )
        warn(doubts[0])
    return fit_null(z, errors), doubts
