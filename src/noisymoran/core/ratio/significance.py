"""esda's tests, with their null moments moved to the scale of the corrected statistic.

The corrected statistic is an increasing line in the observed one. Sending the moments through
that line means that correcting changes the size of an effect, never its significance.
"""

import math
from dataclasses import dataclass

from noisymoran.core.ratio.correction import Correction
from noisymoran.core.ratio.nulls import Moments, NullMoments, Simulation, normal_p
from noisymoran.core.types import Vector


@dataclass(frozen=True)
class ZTest:
    """The statistic's mean and variance without autocorrelation, and the test against them."""

    mean: float
    variance: float
    z: float
    p: float

    @property
    def se(self) -> float:
        return math.sqrt(self.variance)


@dataclass(frozen=True)
class AnalyticTests:
    normal: ZTest
    randomisation: ZTest
    unequal: ZTest
    two_tailed: bool
    recommended: str | None


@dataclass(frozen=True, eq=False)
class PermutationTest:
    #: The permutations on the observed scale, which exists even where the corrected one does not.
    uncorrected: Simulation
    draws: Vector
    p: float
    approximation: ZTest


def analytic_tests(c: Correction, null: NullMoments, two_tailed: bool) -> AnalyticTests:
    def test(moments: Moments) -> ZTest:
        z = moments.z_score(c.observed)
        mean = c.stretch * moments.mean + c.shift
        return ZTest(mean, c.stretch**2 * moments.variance, z, normal_p(z, two_tailed))

    return AnalyticTests(
        normal=test(null.normal),
        randomisation=test(null.randomisation),
        unequal=test(null.unequal),
        two_tailed=two_tailed,
        recommended=null.recommended,
    )


def permutation_test(simulation: Simulation, corrected: float, stretch: float) -> PermutationTest:
    # Measured from the statistic, so that a tie stays exactly equal to it.
    draws = corrected + stretch * (simulation.draws - simulation.observed)
    moments = simulation.moments
    z = moments.z_score(simulation.observed)
    variance = stretch**2 * moments.variance
    approximation = ZTest(float(draws.mean()), variance, z, normal_p(z, two_tailed=False))
    return PermutationTest(simulation, draws, simulation.p, approximation)
