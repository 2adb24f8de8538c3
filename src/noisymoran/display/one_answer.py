"""The rows that every summary of a whole map starts with, and the sentence that explains them."""

import math

from noisymoran.core.ratio.answer import Answer
from noisymoran.core.ratio.finding import Finding
from noisymoran.display.report import Row, number, with_interval
from noisymoran.display.verdicts import LEVEL, Verdict

#: What a significant test shows, if it is positive and if it is negative.
OF_ONE_MAP = "Neighbours are more alike", "Neighbours differ more"
OF_TWO_MAPS = (
    "Where the first map is high, the second is higher nearby",
    "Where the first map is high, the second is lower nearby",
)
WITHOUT_NOISE = "the estimate is for the true map, with the noise taken out"
_CANNOT_TELL = "the data cannot tell how strong the clustering is"


def answer_rows(
    letter: str, answer: Answer, observed: float, noise: str, verdict: Verdict | None
) -> list[Row]:
    names = f"{letter}_robust, ci_robust"
    return [
        ("Estimate", with_interval(answer.value, answer.ci, answer.confidence, names)),
        (f"Observed {letter}", number(observed)),
        ("Noise", noise),
        ("Test", "none is valid on modelled values" if verdict is None else str(verdict)),
    ]


def share_of_noise(reliability: float) -> str:
    if reliability == 1:
        return "none"
    return "all" if reliability <= 0 else _percent(1 - reliability)


def noise_in(finding: Finding) -> str:
    reliability = finding.correction.reliability
    variation = "residual variation" if finding.of_residuals else "variation"
    if reliability == 1:
        return "none stated"
    if finding.errors.modelled:
        return f"the model hides {_percent(1 - reliability)} of the true map's {variation}"
    kind = "shared" if finding.errors.shared else "independent"
    return f"{share_of_noise(reliability)} of the {variation}, from {kind} errors"


def meaning(
    answer: Answer, verdict: Verdict | None, of_estimate: str, shown: tuple[str, str] = OF_ONE_MAP
) -> str:
    """One sentence: is there a pattern, and what does the estimate say of its strength?"""
    joint = "and"
    if verdict is None:
        of_test = "A model has smoothed these values, so they cannot be tested"
    elif math.isnan(verdict.p):
        of_test = "This map cannot be tested"
    elif verdict.p >= LEVEL:
        of_test = "The test finds no pattern beyond chance, at the 5% level"
    else:
        of_test = f"{shown[0] if verdict.is_positive else shown[1]} than chance explains"
        joint = "but" if answer.is_vague else "and"
    return f"{of_test}, {joint} {_CANNOT_TELL if answer.is_vague else of_estimate}."


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share >= 1e-5 else "under 0.001%"
