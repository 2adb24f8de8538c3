"""`SamplingPlan`'s public path. It lives beside `SampledMoran`, since each makes the other."""

from noisymoran.sampled import SamplingPlan

__all__ = ["SamplingPlan"]
