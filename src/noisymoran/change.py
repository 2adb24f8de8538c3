"""Whether two true maps differ in their autocorrelation."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from noisymoran.analyses.two_results import comparable, doubts_of
from noisymoran.bases.result import Result, plain
from noisymoran.core.ratio.correction import UNBOUNDED, normal_quantile
from noisymoran.core.ratio.nulls import normal_p
from noisymoran.core.types import Interval
from noisymoran.display.report import Summary, interval, lay_out, number, p_value
from noisymoran.errors import warn
from noisymoran.inputs.arguments.checks import check_fraction


@dataclass(frozen=True, repr=False)
class Difference:
    """What `difference` returns.

    Attributes
    ----------
    estimate, se, ci
        The first corrected statistic less the second, its standard error and its interval.
    z, p : float
        The two-sided test that the two true maps have the same statistic. NaN where neither has
        any error, or either's interval is unbounded.
    observed : float
        The difference between esda's two numbers, which a change in the noise alone can make.
    """

    estimate: float
    se: float
    ci: Interval
    z: float
    p: float
    observed: float
    confidence: float
    statistic: str
    doubts: tuple[str, ...]

    def summary(self) -> Summary:
        """The result in plain words: a string that also displays well in a notebook."""
        rows = [
            ("Corrected", f"{number(self.estimate)} ({interval(self.ci, self.confidence)})"),
            ("Observed", f"{number(self.observed)}, which is what esda's two numbers would say"),
            ("Test", f"{p_value(self.p)} (two-tailed, that the true maps do not differ)"),
        ]
        note = (
            "This asks whether measurement error can explain the difference, and takes the two "
            "maps' errors as independent. Surveys that overlap in time do not qualify."
            if self.se
            else "Neither map has a stated error, so the difference is exact and has no test."
        )
        title = f"Difference in {self.statistic}: the first less the second"
        return lay_out(title, rows, [*self.doubts, note])

    def to_dict(self) -> dict[str, Any]:
        """The results by attribute name, fit for strict JSON: None where not finite."""
        return {name: plain(value) for name, value in asdict(self).items()}

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def difference(a: Result, b: Result, *, confidence: float | None = None) -> Difference:
    """Has the clustering changed? The true statistic of `a` less that of `b`.

    The two maps' errors must be independent. Five-year surveys that share a year are not.

    Parameters
    ----------
    a, b : CorrectedMoran, SampledMoran, CorrectedGeary or CorrectedMoran_BV
        Two results for the same statistic, best on the same sites and weights.
    confidence : float, optional
        The level of the interval; by default that of ``a``.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> from noisymoran import CorrectedMoran, difference
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> earlier = CorrectedMoran.from_dataframe(nc, "NWBIR74", population="BIR74")
    >>> later = CorrectedMoran.from_dataframe(nc, "NWBIR79", population="BIR79")
    >>> change = difference(later, earlier)
    >>> print(f"{change.estimate:.3f}, standard error {change.se:.3f}")
    0.009, standard error 0.009
    """
    statistic, first, second = comparable(a, b)
    confidence = check_fraction("confidence", a.confidence if confidence is None else confidence)
    estimate, se = first.corrected - second.corrected, math.hypot(first.se, second.se)
    reach, doubts = normal_quantile(confidence) * se, doubts_of(a, b)
    ci, z = (estimate - reach, estimate + reach), estimate / se if se else math.nan
    if UNBOUNDED in (first.ci, second.ci):
        ci, z = UNBOUNDED, math.nan
        doubts.append("One of the two intervals is unbounded, so no change can be shown.")
    for doubt in doubts:
        warn(doubt)
    observed, p = first.observed - second.observed, normal_p(z, two_tailed=True)
    return Difference(estimate, se, ci, z, p, observed, confidence, statistic, tuple(doubts))
