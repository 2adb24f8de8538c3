"""The test that a summary reports, and any other that disagrees with it."""

from noisymoran.core.ratio.finding import Finding
from noisymoran.core.ratio.significance import PermutationTest, ZTest
from noisymoran.core.types import Interval
from noisymoran.display.report import Row, p_value

# The conventional level.
_LEVEL = 0.05


def describe_tests(
    finding: Finding, weighted: ZTest | None, robust: Interval
) -> tuple[list[Row], list[str]]:
    """Rows and notes. `weighted` is given where it is the test to report."""
    tests = finding.tests
    shared = finding.errors.shared
    if tests.recommended is None:
        return [], []
    tails = "two-tailed" if tests.two_tailed else "one-tailed"
    allowed = "for the errors' covariance" if shared else "unequal variances"
    assumed = "equal, independent errors" if shared else "equal variances"
    usual, usual_test = (
        ("p_norm", tests.normal) if finding.of_residuals else ("p_rand", tests.randomisation)
    )
    known = {
        usual: (usual_test.p, f"assumes {assumed}"),
        "p_het": (tests.unequal.p, f"allows {allowed}"),
    }
    if weighted:
        known["p_weighted"] = weighted.p, "weighs sites by precision"

    def row(label: str, name: str) -> Row:
        return label, f"{p_value(known[name][0])} ({name}, {tails}; {known[name][1]})"

    best = "p_weighted" if weighted else tests.recommended
    significant = known[best][0] < _LEVEL
    rows = [row("Test", best)]
    notes = []
    if weighted and (tests.unequal.p < _LEVEL) != significant:
        rows.append(row("Unweighted test", "p_het"))
    if (usual_test.p < _LEVEL) != significant:
        rows.append(row("Usual test", usual))
    if (permuted := finding.permuted) and disagrees(permuted, significant, tests.two_tailed):
        count = len(permuted.draws)
        rows.append(("Permutations", f"{p_value(permuted.p)} (p_sim, one tail of {count:,})"))
    if len(rows) > 1:
        notes.append(f"The tests disagree at the 5% level. {_advice(best, shared)}")
    return rows, notes + _two_questions(robust, finding.statistic.neutral, known[best][0])


def _two_questions(ends: Interval, neutral: float, p: float) -> list[str]:
    """Said only where the interval and the test seem to contradict each other."""
    holds = ends[0] <= neutral <= ends[1]
    if ends[0] == ends[1] or holds != (p < _LEVEL):
        return []
    return [
        f"The interval {'includes' if holds else 'excludes'} {neutral:g}, but only the test says "
        "whether the pattern is significant. The interval is about this map's measurement error, "
        "and the test about chance."
    ]


def disagrees(permuted: PermutationTest, significant: bool, two_tailed: bool) -> bool:
    level = _LEVEL / (2 if two_tailed else 1)
    # Too few permutations to reach the level cannot disagree.
    return (permuted.p < level) != significant and (len(permuted.draws) + 1) * level > 1


def _advice(best: str, shared: bool) -> str:
    if best == "p_rand":
        return "With skewed values or few sites, trust the permutations."
    if best == "p_weighted":
        return "The errors differ between sites, so report p_weighted."
    cause = "The errors are shared" if shared else "The error variances are unequal"
    return f"{cause}, which the usual test does not allow for: report p_het."
