"""Grow a sample until its interval is narrow enough."""

import math
from collections.abc import Callable

from noisymoran.core.sampling.designs import Sample
from noisymoran.core.sampling.estimate import SampleEstimate

# A judgement: enough draws for a variance by which to size the main sample.
PILOT_DRAWS = 300
# A guide often needs fewer in all.
GUIDED_PILOT_DRAWS = 150
# Aiming past the target makes the size come from the last round's variance, and seldom
# from an interval that looks narrow by luck.
_MARGIN = 1.15
# A judgement: a round grows at most this many times, in case its variance was a fluke.
_MAX_GROWTH = 4


def grow(
    draw: Callable[[int], Sample],
    assess: Callable[[Sample], SampleEstimate | None],
    tolerance: float,
    max_draws: float = math.inf,
    draws: int = PILOT_DRAWS,
) -> Sample | None:
    """The last sample assessed; None if it would take more than `max_draws`."""
    while draws <= max_draws:
        sample = draw(draws)
        estimate = assess(sample)
        if len(sample.members) < draws:  # the budget has ended
            return sample
        wanted = math.inf
        if estimate is not None:
            if estimate.half_width <= tolerance or is_hopeless(estimate, tolerance):
                return sample
            room = (tolerance / estimate.quantile) ** 2 - estimate.noise_variance
            wanted = _MARGIN * estimate.sampling_variance / room if room > 0 else math.inf
        draws = math.ceil(draws * (wanted if wanted < _MAX_GROWTH else _MAX_GROWTH))
    return None


def is_hopeless(estimate: SampleEstimate, tolerance: float) -> bool:
    """Whether measurement error, which no sample removes, keeps the interval too wide."""
    floor = estimate.noise_variance
    too_wide = estimate.quantile**2 * floor >= tolerance**2
    only_noise = estimate.reliability <= 0 and estimate.draws > _MAX_GROWTH * PILOT_DRAWS / 2
    return (too_wide and estimate.sampling_variance <= floor) or only_noise
