"""The US Census Bureau's annotations, which stand where a number should be."""

from enum import IntEnum


class Note(IntEnum):
    """Why a cell holds no ordinary number. Where two apply, the later one is reported."""

    NONE = 0
    MISSING_UNCERTAINTY = 1
    MISSING_POPULATION = 2
    MISSING_VALUE = 3
    CONTROLLED = 4
    NO_MARGIN = 5
    NO_ESTIMATE = 6
    TOO_FEW_CASES = 7
    NOT_APPLICABLE = 8
    OPEN_ENDED = 9
    NO_POPULATION = 10
    NO_GEOMETRY = 11


REASONS = {
    Note.MISSING_UNCERTAINTY: "missing uncertainty",
    Note.MISSING_POPULATION: "missing population",
    Note.MISSING_VALUE: "missing value",
    Note.NO_MARGIN: "no margin (too few observations)",
    Note.NO_ESTIMATE: "no estimate",
    Note.TOO_FEW_CASES: "too few cases",
    Note.NOT_APPLICABLE: "not applicable",
    Note.OPEN_ENDED: "top- or bottom-coded",
    Note.NO_POPULATION: "zero population",
    Note.NO_GEOMETRY: "empty or missing geometry",
}
#: A cell may hold the reason itself, so that a column can be passed on with its notes.
NOTE_OF_REASON = {reason: note for note, reason in REASONS.items()}

API_CODES = {
    -666666666: Note.NO_ESTIMATE,
    -999999999: Note.TOO_FEW_CASES,
    -888888888: Note.NOT_APPLICABLE,
    -222222222: Note.NO_MARGIN,
    -333333333: Note.OPEN_ENDED,
    -555555555: Note.CONTROLLED,
}

TEXT_CODES = {
    "-": Note.NO_ESTIMATE,
    "N": Note.TOO_FEW_CASES,
    "(X)": Note.NOT_APPLICABLE,
    "**": Note.NO_MARGIN,
    "***": Note.OPEN_ENDED,
    "*****": Note.CONTROLLED,
}

#: The Bureau's own constant for a 90% margin; the normal quantile is 1.64485.
STANDARD_ERRORS_IN_MARGIN = 1.645
