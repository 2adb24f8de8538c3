"""What stands where a number should be: the Census Bureau's annotations, and other marks."""

import re
from enum import IntEnum


class Note(IntEnum):
    """Why a cell holds no ordinary number. Where two apply, the later one is reported."""

    NONE = 0
    MISSING_COVARIATE = 1
    MISSING_UNCERTAINTY = 2
    MISSING_POPULATION = 3
    MISSING_VALUE = 4
    MISSING_CODE = 5
    CONTROLLED = 6
    NO_MARGIN = 7
    NO_ESTIMATE = 8
    UNRELIABLE = 9
    TOO_FEW_CASES = 10
    SUPPRESSED = 11
    NOT_APPLICABLE = 12
    OPEN_ENDED = 13
    NO_POPULATION = 14
    NO_GEOMETRY = 15


REASONS = {
    Note.MISSING_COVARIATE: "missing covariate",
    Note.MISSING_UNCERTAINTY: "missing uncertainty",
    Note.MISSING_POPULATION: "missing population",
    Note.MISSING_VALUE: "missing value",
    Note.MISSING_CODE: "missing-value code",
    Note.UNRELIABLE: "withheld as unreliable",
    Note.SUPPRESSED: "suppressed",
    Note.NO_MARGIN: "no margin (too few observations)",
    Note.NO_ESTIMATE: "no estimate",
    Note.TOO_FEW_CASES: "too few cases",
    Note.NOT_APPLICABLE: "not applicable",
    Note.OPEN_ENDED: "top- or bottom-coded",
    Note.NO_POPULATION: "zero population",
    Note.NO_GEOMETRY: "empty or missing geometry",
}

API_CODES = {
    -666666666: Note.NO_ESTIMATE,
    -999999999: Note.TOO_FEW_CASES,
    -888888888: Note.NOT_APPLICABLE,
    -222222222: Note.NO_MARGIN,
    -333333333: Note.OPEN_ENDED,
    -555555555: Note.CONTROLLED,
}

_MARKS = {
    "-": Note.NO_ESTIMATE,
    "n": Note.TOO_FEW_CASES,
    "(x)": Note.NOT_APPLICABLE,
    "**": Note.NO_MARGIN,
    "***": Note.OPEN_ENDED,
    "*****": Note.CONTROLLED,
    "unreliable": Note.UNRELIABLE,
    # A cell may hold the reason itself, so that a column can be passed on with its notes.
    **{reason: note for note, reason in REASONS.items()},
}
_SUPPRESSED = re.compile(
    r"\*|\([ds]\)|(data )?suppressed|\d+ or (fewer|less)|(fewer|less) than \d+"
)
_BLANK = re.compile(
    r"|\.{1,3}|--+|[\N{EN DASH}\N{EM DASH}]|n/?a|nan|null|none|<na>|missing|no data"
    r"|(data )?(not |un)available"
    r"|#(n/a|div/0!|value!|ref!|name\?|num!|null!|spill!|calc!|error!)|err:\d{3}"
)


def note_of_mark(text: str) -> Note | None:
    """What a mark in place of a number means: NONE for a plain blank; None if it is no mark."""
    text = " ".join(text.lower().split())
    if text in _MARKS:
        return _MARKS[text]
    if _SUPPRESSED.fullmatch(text):
        return Note.SUPPRESSED
    return Note.NONE if _BLANK.fullmatch(text) else None


#: The Bureau's own constant for a 90% margin; the normal quantile is 1.64485.
STANDARD_ERRORS_IN_MARGIN = 1.645
