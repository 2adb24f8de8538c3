"""The ways to state an uncertainty, and their conversion to a variance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from noisymoran.core.ratio.correction import normal_quantile
from noisymoran.core.types import Vector
from noisymoran.errors import InputError
from noisymoran.inputs.arguments.checks import check_choice, check_fraction
from noisymoran.inputs.cells.notes import STANDARD_ERRORS_IN_MARGIN, Note
from noisymoran.inputs.cells.numbers import Column, read_column, read_interval, refuse
from noisymoran.inputs.frames.site_ids import Labels
from noisymoran.inputs.variables.shared.matrices import Between
from noisymoran.inputs.variables.shared.replicates import Versions

KINDS = ("variance", "se", "moe", "limits")
_EXACTLY_ONE = "Give exactly one of variance=, se=, moe= or limits="
_NOUNS = {"variance": "A variance", "se": "A standard error", "moe": "A margin of error"}


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """What the caller gave: one source by name, or two for limits in two columns."""

    kind: str | None
    sources: dict[str, Any]
    standard_errors: float = 1.0
    keep_open_ended: bool = False
    keep_codes: bool = False
    #: How the sites' errors covary, if they do.
    shared: Between | Versions | None = None
    modelled: bool = False
    #: Of the counts, where the source is a population.
    distribution: str = "poisson"

    def required(self) -> "Uncertainty":
        if self.kind is None:
            raise InputError(f"{_EXACTLY_ONE}; got none. For exact values, pass variance=0.")
        return self


class Measurements(NamedTuple):
    """Values and error variances. A site with a note other than NONE is unusable."""

    values: Vector
    variance: Vector
    notes: np.ndarray | None
    kept_at_bound: int = 0
    codes: tuple[float, ...] = ()
    #: For a sample's tests, where they need other variances than the estimate does.
    null_variance: Vector | None = None

    def head(self, size: int) -> "Measurements":
        notes = None if self.notes is None else self.notes[:size]
        return Measurements(self.values[:size], self.variance[:size], notes)


def choose_uncertainty(
    variance: Any = None,
    se: Any = None,
    moe: Any = None,
    limits: Any = None,
    moe_level: float = 0.90,
    limits_level: float = 0.95,
    open_ended: str = "omit",
    codes: str = "omit",
) -> Uncertainty:
    offered = zip(KINDS, (variance, se, moe, limits), strict=True)
    given = {kind: source for kind, source in offered if source is not None}
    if len(given) > 1:
        raise InputError(f"{_EXACTLY_ONE}; got {' and '.join(given)}.")
    keep = keeps("open_ended", open_ended), keeps("codes", codes)
    kind = next(iter(given), None)
    if kind == "limits":
        width = 2 * standard_errors_in_margin(limits_level, "limits_level")
        if isinstance(limits, tuple | list) and len(limits) == 2:
            given = {"lower limit": limits[0], "upper limit": limits[1]}
        return Uncertainty(kind, given, width, *keep)
    width = standard_errors_in_margin(moe_level, "moe_level")
    return Uncertainty(kind, given, width if kind == "moe" else 1.0, *keep)


def keeps(name: str, choice: str) -> bool:
    return check_choice(name, choice, ("omit", "keep")) == "keep"


def standard_errors_in_margin(level: float, name: str) -> float:
    level = check_fraction(name, level)
    return STANDARD_ERRORS_IN_MARGIN if abs(level - 0.9) < 1e-7 else normal_quantile(level)


def read_spread(
    cells: np.ndarray, kind: str, labels: Labels, keep_codes: bool, name: str | None = None
) -> Column:
    """Read variances, standard errors or margins. A controlled estimate's is zero."""
    numbers, notes, codes = read_column(cells, name or kind, labels, keep_codes)
    if notes is not None:
        controlled = notes == Note.CONTROLLED
        numbers[controlled], notes[controlled] = 0.0, Note.NONE
    refuse(
        numbers < 0,
        f"{name or kind} is negative",
        labels,
        f"{_NOUNS[kind]} cannot be negative; set unknown ones to NaN to leave those sites out.",
    )
    return Column(numbers, notes, codes)


def measure(
    value_cells: np.ndarray,
    source_cells: Sequence[np.ndarray],
    uncertainty: Uncertainty,
    labels: Labels,
    name: str = "y",
) -> Measurements:
    """Read aligned cells of values and of the uncertainty's sources."""
    values, value_notes, codes = read_column(value_cells, name, labels, uncertainty.keep_codes)
    variance, spread_notes, more_codes = _read_variance(values, source_cells, uncertainty, labels)
    if value_notes is None and spread_notes is None:
        return Measurements(values, variance, None)

    notes = merge_notes(Column(values, value_notes), Column(variance, spread_notes))
    kept = 0
    if uncertainty.keep_open_ended:
        at_bound = (notes == Note.OPEN_ENDED) & ~np.isnan(values)
        # The Bureau gives such a median no margin, so the bound is taken as exact.
        variance[at_bound & np.isnan(variance)] = 0.0
        notes[at_bound], kept = Note.NONE, int(at_bound.sum())
    return Measurements(values, variance, notes, kept, codes + more_codes)


def merge_notes(values: Column, spread: Column) -> np.ndarray:
    """The one reason, for each site, that best explains why it cannot be used."""
    notes = np.where(np.isnan(spread.numbers), Note.MISSING_UNCERTAINTY, Note.NONE).astype(np.int8)
    notes[np.isnan(values.numbers)] = Note.MISSING_VALUE
    for column in (values, spread):
        if column.notes is not None:
            # Outside a margin, the code for a controlled estimate is just a missing number.
            notes = np.maximum(notes, np.where(column.notes == Note.CONTROLLED, 0, column.notes))
    return notes


def _read_variance(
    values: Vector, cells: Sequence[np.ndarray], uncertainty: Uncertainty, labels: Labels
) -> Column:
    if uncertainty.kind is None:
        return Column(np.zeros(len(values)), None)
    if uncertainty.kind == "limits":
        spread, notes, codes = _read_width(values, cells, labels, uncertainty.keep_codes)
    else:
        spread, notes, codes = read_spread(
            cells[0], uncertainty.kind, labels, uncertainty.keep_codes
        )
    if uncertainty.kind != "variance":
        try:
            with np.errstate(over="raise"):
                if uncertainty.standard_errors != 1:
                    spread /= uncertainty.standard_errors
                spread *= spread
        except FloatingPointError:
            raise InputError(
                f"{uncertainty.kind} is too large to square. Divide it and the values by one "
                "constant; the result does not depend on the unit."
            ) from None
    return Column(spread, notes, codes)


def _read_width(
    values: Vector, cells: Sequence[np.ndarray], labels: Labels, keep_codes: bool
) -> Column:
    cells = cells if len(cells) == 2 else read_interval(cells[0], labels)
    lower = read_column(cells[0], "lower limit", labels, keep_codes)
    upper = read_column(cells[1], "upper limit", labels, keep_codes)
    refuse(
        (lower.numbers > values) | (values > upper.numbers) | (lower.numbers > upper.numbers),
        "The limits do not enclose the value",
        labels,
        "Pass limits=(lower, upper), in that order and in the units of the values.",
    )
    notes = [column.notes for column in (lower, upper) if column.notes is not None]
    return Column(
        upper.numbers - lower.numbers,
        np.max(notes, axis=0) if notes else None,
        lower.codes + upper.codes,
    )
