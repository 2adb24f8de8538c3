"""The statistics that are one ratio, and the record of what was found about one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy import sparse

from noisymoran.core.ratio.correction import Correction, correct
from noisymoran.core.ratio.forms import Form, geary_form, moran_form
from noisymoran.core.ratio.nulls import Simulation, null_moments
from noisymoran.core.ratio.significance import (
    AnalyticTests,
    PermutationTest,
    analytic_tests,
    permutation_test,
)
from noisymoran.core.ratio.sums import Sums


@dataclass(frozen=True)
class Statistic:
    letter: str
    title: str
    #: Its value without autocorrelation; it usually lies within 1 of this.
    neutral: float
    build_form: Callable[[sparse.csr_array], Form]


MORAN = Statistic("I", "Moran's I", 0.0, moran_form)
GEARY = Statistic("C", "Geary's c", 1.0, geary_form)


@dataclass(frozen=True)
class Totals:
    """All that the estimate and its analytic tests need to know of a map."""

    sums: Sums
    #: With the error variances that the null implies.
    null_sums: Sums
    #: The constant in front of the ratio.
    scale: float
    #: The unit, of the values, that the sums are in.
    unit: float


@dataclass(frozen=True, eq=False)
class Finding:
    """An estimate and its tests, from a whole map or from a sample."""

    statistic: Statistic
    confidence: float
    correction: Correction
    #: Of the observed values' deviations from their mean, in their own unit.
    sum_of_squares: float
    tests: AnalyticTests
    permuted: PermutationTest | None = None

    def with_permutations(self, simulation: Simulation) -> "Finding":
        c = self.correction
        return replace(self, permuted=permutation_test(simulation, c.corrected, c.stretch))


def find(statistic: Statistic, totals: Totals, confidence: float, two_tailed: bool) -> Finding:
    correction = correct(totals.sums, totals.scale, confidence)
    null = null_moments(totals.sums, totals.null_sums, totals.scale)
    return Finding(
        statistic=statistic,
        confidence=confidence,
        correction=correction,
        sum_of_squares=totals.sums.zz * totals.unit * totals.unit,
        tests=analytic_tests(correction, null, two_tailed),
    )
