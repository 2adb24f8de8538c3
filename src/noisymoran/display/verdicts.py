"""The test that a summary reports, and the others that a full one lists."""

import math
from typing import NamedTuple

from noisymoran.analyses.whole_map import MapAnalysis
from noisymoran.core.ratio.finding import Finding
from noisymoran.core.ratio.significance import PermutationTest, ZTest
from noisymoran.core.types import Interval
from noisymoran.display.report import Row, listed, p_value

# The conventional level.
LEVEL = 0.05


class Verdict(NamedTuple):
    name: str
    p: float
    #: Whether neighbours are more alike than expected, and not less.
    is_positive: bool
    description: str

    def __str__(self) -> str:
        return f"{p_value(self.p)} ({self.name}, {self.description})"


def verdicts_of(finding: Finding, whole: MapAnalysis | None, full: bool) -> list[Verdict]:
    """The test to report, and with `full` the others after it. `whole` is None for a sample."""
    tests = finding.tests
    best = whole.recommended if whole else tests.recommended
    if best is None:
        return []
    shared = finding.errors.shared
    tails = "two-tailed" if tests.two_tailed else "one-tailed"
    allowed = "for the errors' covariance" if shared else "unequal variances"
    assumed = "equal, independent errors" if shared else "equal variances"
    known: dict[str, tuple[ZTest, str]] = {}
    if whole and whole.can_weigh and (full or best == "p_weighted"):
        known["p_weighted"] = whole.weighted.test, "weighs sites by precision"
    known["p_het"] = tests.unequal, f"allows {allowed}"
    if not finding.of_residuals:
        known["p_rand"] = tests.randomisation, f"assumes {assumed}"
    known["p_norm"] = tests.normal, f"assumes normal values and {assumed}"

    def verdict(name: str) -> Verdict:
        test, assumption = known[name]
        # Geary's c falls as neighbours grow alike.
        is_positive = test.z < 0 if finding.statistic.neutral else test.z > 0
        return Verdict(name, test.p, is_positive, f"{tails}; {assumption}")

    others = [name for name in known if full and name != best]
    return [verdict(name) for name in (best, *others)]


def other_tests(verdicts: list[Verdict], permuted: PermutationTest | None) -> list[Row]:
    texts = [str(one) for one in verdicts[1:]]
    if verdicts and permuted:
        count = len(permuted.draws)
        texts.append(f"{p_value(permuted.p)} (p_sim, one tail of {count:,} permutations)")
    return listed("Other tests", texts)


def notes_on_tests(finding: Finding, verdicts: list[Verdict], ci: Interval) -> list[str]:
    if not verdicts or math.isnan(verdicts[0].p):
        return []
    best = verdicts[0]
    significant = best.p < LEVEL
    permuted = finding.permuted
    notes = []
    if any((one.p < LEVEL) != significant for one in verdicts) or (
        permuted and disagrees(permuted, significant, finding.tests.two_tailed)
    ):
        advice = _advice(best.name, finding.errors.shared)
        notes.append(f"The tests disagree at the 5% level. {advice}")
    neutral = finding.statistic.neutral
    holds = ci[0] <= neutral <= ci[1]
    if ci[0] < ci[1] and holds == significant:
        notes.append(
            f"The interval {'includes' if holds else 'excludes'} {neutral:g}, but only the test "
            "says whether the pattern is significant. The interval is about this map's "
            "measurement error, and the test about chance."
        )
    return notes


def disagrees(permuted: PermutationTest, significant: bool, two_tailed: bool) -> bool:
    level = LEVEL / (2 if two_tailed else 1)
    # Too few permutations to reach the level cannot disagree.
    return (permuted.p < level) != significant and (len(permuted.draws) + 1) * level > 1


def _advice(best: str, shared: bool) -> str:
    if best == "p_rand":
        return "With skewed values or few sites, trust the permutations."
    if best == "p_norm":
        return "The errors are equal, so report p_norm."
    if best == "p_weighted":
        return "The errors differ between sites, so report p_weighted."
    cause = "The errors are shared" if shared else "The error variances are unequal"
    return f"{cause}, which the usual test does not allow for: report p_het."
