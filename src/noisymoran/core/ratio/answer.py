"""The estimate and the interval to report."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from noisymoran.core.caching import cached
from noisymoran.core.ratio.attainable_range import Bounds, Range
from noisymoran.core.ratio.correction import Correction, normal_quantile
from noisymoran.core.ratio.robust import Intervals
from noisymoran.core.types import Interval

# A judgement: an interval says next to nothing if it is this share of the way from no pattern to
# the strongest.
_NEARLY_ALL = 0.85


class Answer(NamedTuple):
    value: float
    ci: Interval
    confidence: float
    #: Whether the interval leaves the strength of the pattern open.
    is_vague: bool = False


@dataclass(frozen=True, eq=False)
class Estimate:
    """Its answer is not worked out until it is read, since the range takes eigenvalues."""

    found: Correction
    intervals: Intervals
    attainable: Range
    confidence: float
    neutral: float = 0.0
    #: The true statistic's median between given ends, where the errors are those of a `Noise`.
    median: Callable[[Interval], float] | None = None

    @cached
    def ci_robust(self) -> Interval:
        return self.intervals(normal_quantile(self.confidence))

    @cached
    def answer(self) -> Answer:
        ci = self.ci_robust
        if ci[0] == ci[1]:
            return Answer(ci[0], ci, self.confidence)
        bounds = self.attainable(ci)
        if self.median is not None:
            value = self.median((bounds.low, bounds.high))
        elif math.isnan(self.found.corrected):
            value = self.found.observed
        else:
            value = self.found.corrected
        return answer_within(bounds, value, ci, self.confidence, self.neutral)


def answer_within(
    bounds: Bounds, value: float, ci: Interval, confidence: float, neutral: float = 0.0
) -> Answer:
    value = clip(clip(value, (bounds.low, bounds.high)), ci)
    strongest = min(1.0, max(bounds.high - neutral, neutral - bounds.low))
    return Answer(value, ci, confidence, ci[1] - ci[0] > _NEARLY_ALL * strongest)


def clip(value: float, ends: Interval) -> float:
    return min(max(value, ends[0]), ends[1])
