"""The one rule for which estimate to report, which every warning and summary follows."""

import math
from typing import NamedTuple

from noisymoran.core.ratio.attainable_range import range_near
from noisymoran.core.ratio.correction import UNBOUNDED, Correction
from noisymoran.core.ratio.finding import MORAN, Finding, Statistic
from noisymoran.core.ratio.quadratic_forms import Form

# Where noise is half the variation. benchmarks/validation/blend.py shows the model's gain below it.
LEAST_RELIABILITY = 0.5


def why_unsteady(c: Correction, statistic: Statistic, form: Form | None) -> str:
    """Why the corrected statistic is not the one to report; nothing if it is."""
    if math.isnan(c.corrected):
        return f"the corrected {statistic.letter} is undefined"
    if c.reliability < LEAST_RELIABILITY:
        return f"the reliability is under {LEAST_RELIABILITY}"
    if c.reliability == 1:
        return ""
    if (ends := range_near(form, c.ci, statistic.neutral)) == UNBOUNDED:
        ends = statistic.neutral - 1, statistic.neutral + 1
    is_possible = ends[0] <= c.corrected <= ends[1]
    return "" if is_possible else f"the corrected {statistic.letter} is out of range"


class WayOut(NamedTuple):
    """Two sentences on an unsteady statistic; both empty if it is steady."""

    reason: str = ""
    advice: str = ""

    def __str__(self) -> str:
        return " ".join(self).strip()


def way_out(finding: Finding, form: Form | None) -> WayOut:
    statistic = finding.statistic
    # A model's estimates are corrected by adding variation, which never makes the ratio unsteady.
    if finding.errors.modelled or not (why := why_unsteady(finding.correction, statistic, form)):
        return WayOut()
    has_a_model = statistic == MORAN and form is not None and finding.suits_a_model
    instead = "LatentMoran's I_blend" if has_a_model else "the interval, and not the estimate alone"
    return WayOut(f"Here {why}.", f"If the errors are right, report {instead}.")
