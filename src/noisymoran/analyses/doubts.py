"""Say when a corrected statistic cannot be taken at its face value."""

import math
from dataclasses import replace

from noisymoran.core.ratio.assumption import beyond_the_weights, neighbours_too_alike
from noisymoran.core.ratio.finding import Finding, Totals
from noisymoran.core.ratio.forms import Form
from noisymoran.errors import CHECK_UNITS, warn
from noisymoran.inputs.variables.sites import MapFacts

CHECK_KIND = (
    "The estimates are probably modelled, or their errors shared, and the correction then "
    "overshoots: give CorrectedMoran modelled=True (--modelled), error_correlation=, covariance= "
    "or replicates=."
)
_USE_LATENT = "If the errors are right, LatentMoran is made for maps this noisy."


def warn_of_doubts(
    finding: Finding, totals: Totals, form: Form | None, facts: MapFacts
) -> MapFacts:
    """Returns `facts` with what the summary must repeat."""
    refutation, imprecision = refutation_of(finding, totals, form), _imprecision(finding)
    if refutation or imprecision:
        advice = CHECK_UNITS if totals.sums.v else "These weights allow that."
        latent = _USE_LATENT if imprecision and totals.sums.v and finding.suits_a_model else ""
        warn(" ".join(filter(None, [imprecision, refutation, advice, latent])))
    if math.isnan(finding.tests.randomisation.z) and not totals.regression:
        warn(
            f"Every arrangement of these values gives the same {finding.statistic.letter}, so the "
            "randomisation test is undefined. Is every site a neighbour of every other?"
        )
    return replace(facts, doubts=(*facts.doubts, refutation)) if refutation else facts


def refutation_of(finding: Finding, totals: Totals, form: Form | None) -> str:
    if any(finding.errors):
        return ""
    if not totals.regression and neighbours_too_alike(totals.sums):
        sign = "Neighbours agree more closely than independent errors of this size allow."
    elif beyond_the_weights(finding.statistic, totals, form):
        sign = f"The corrected {finding.statistic.letter} is beyond what these weights permit."
    else:
        return ""
    return f"{sign} {CHECK_KIND}"


def _imprecision(finding: Finding) -> str:
    c, letter, neutral = finding.correction, finding.statistic.letter, finding.statistic.neutral
    share = f"reliability {c.reliability:.2f}"
    if c.reliability <= 0:
        return (
            f"Noise accounts for all the variation in the values ({share}), so the "
            f"corrected {letter} is undefined (NaN)."
        )
    doubts = []
    if math.isinf(c.ci[1]):
        doubts.append(f"the interval is unbounded, so the data do not pin {letter} down")
    elif c.reliability < 0.5 and c.ci[1] - c.ci[0] > 0.2 and not finding.errors.modelled:
        doubts.append(f"most of the variation is noise, so {letter} is imprecise")
    if abs(c.corrected - neutral) > 1 + 1e-9:
        doubts.append(
            f"{letter} = {c.corrected:.3f} lies outside [{neutral - 1:g}, {neutral + 1:g}]"
        )
    return f"With {share}, {' and '.join(doubts)}." if doubts else ""
