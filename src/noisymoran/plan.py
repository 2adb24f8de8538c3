"""A sample chosen today and measured later.

A plan makes a SampledMoran and a SampledMoran makes plans, so both are defined in one module.
"""

from noisymoran.sampled import SamplingPlan

__all__ = ["SamplingPlan"]
