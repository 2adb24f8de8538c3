"""The one path by which every class reads values, uncertainty and weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.core.ratio.covariance import Covariance
from noisymoran.core.types import Mask, Matrix, Positions, Vector
from noisymoran.errors import InputError, warn
from noisymoran.inputs.columns.alignment import align_companion, align_to_weights
from noisymoran.inputs.columns.codes import say_codes
from noisymoran.inputs.columns.notes import REASONS, Note
from noisymoran.inputs.columns.rates import Rates, measure_rates
from noisymoran.inputs.columns.uncertainty import Measurements, Uncertainty, measure
from noisymoran.inputs.labels import site_at
from noisymoran.inputs.shared.replicates import Versions
from noisymoran.inputs.shared.rows import check_rows, match_rows
from noisymoran.inputs.weights.objects import read_weights
from noisymoran.inputs.weights.record import Weights

#: The randomisation variance divides by n - 3.
MIN_SITES = 4


@dataclass(frozen=True, eq=False)
class MapFacts:
    """Which sites an analysis used, and how they were linked."""

    n: int
    #: None where only a sample of a raster was read.
    n_islands: int | None
    omitted: pd.Series
    weights_description: str
    transformation: str
    #: The cells without data, where a whole raster was read.
    n_nodata: int | None = None
    #: What was said in warnings about the weights and the errors, for the summary to repeat.
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Sites:
    """The usable sites, in the order of the weights."""

    values: Vector
    variance: Vector
    #: The error variances under the null: `variance` itself, except for rates.
    null_variance: Vector
    weights: Weights
    #: The reason for each site left out, by the caller's label.
    omitted: pd.Series
    #: The caller's index; each weights row's place in it; and the weights rows in use.
    index: pd.Index
    order: Positions | None
    used: Mask | None
    #: Where the errors are not independent; its diagonal is `variance`.
    covariance: Covariance | None = None
    modelled: bool = False
    #: Drawn true maps, a column each, of which `values` is the mean.
    draws: Matrix | None = None

    def facts(self, transformation: str) -> MapFacts:
        weights = self.weights
        return MapFacts(
            weights.n,
            weights.islands,
            self.omitted,
            weights.description,
            transformation,
            doubts=weights.doubts,
        )

    def on_callers_index(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """A table in the caller's row order, with NaN at the sites left out."""
        rows = np.arange(len(self.index)) if self.order is None else self.order
        table = pd.DataFrame(columns, index=rows if self.used is None else rows[self.used])
        return table.reindex(range(len(self.index))).set_axis(self.index)


def read_sites(y: Any, w: Any, uncertainty: Uncertainty, nan_policy: str = "omit") -> Sites:
    """`y` may be `Rates`, or the `Versions` that are draws of the true map."""
    weights, draws = read_weights(w), y if isinstance(y, Versions) else None
    _check_combination(y, uncertainty)
    if draws is not None:
        check_rows(draws, weights)
        y = draws.labelled(draws.table.mean(axis=1))
        uncertainty = replace(uncertainty, shared=draws, modelled=True)
    is_rate = isinstance(y, Rates)
    values = align_to_weights(y.events if is_rate else y, "events" if is_rate else "y", weights)
    labels = values.labels(weights.ids)
    shared = uncertainty.shared and match_rows(uncertainty.shared, values, weights)
    if not (is_rate or isinstance(uncertainty.shared, Versions)):
        uncertainty.required()
    sources = {"population": y.population} if is_rate else uncertainty.sources
    companions = [
        align_companion(source, name, values, weights.ids, weights.ids_are_positions).all()
        for name, source in sources.items()
    ]
    if is_rate:
        measured, null_variance = measure_rates(
            values.all(), companions[0], y.distribution, labels, uncertainty.keep_codes
        )
    else:
        measured = measure(values.all(), companions, uncertainty, labels, name_of(y) or "y")
        null_variance = measured.variance

    notes = with_unlocated(measured.notes, weights.unlocated)
    if shared:
        incomplete = np.where(shared.incomplete(), Note.MISSING_UNCERTAINTY, Note.NONE)
        notes = incomplete if notes is None else np.maximum(notes, incomplete)
    omitted = report_omissions(measured._replace(notes=notes), labels, nan_policy)
    index = weights.ids if values.index is None else values.index
    numbers, variance, used = measured.values, measured.variance, None
    if notes is not None and len(omitted):
        used = notes == Note.NONE
        numbers, variance = numbers[used], variance[used]
        null_variance = null_variance[used] if is_rate else variance
    check_enough(len(numbers), *extremes(numbers))
    weights = weights.detached() if used is None else weights.subset(used)
    weights.warn_of_doubts()
    sites = Sites(numbers, variance, null_variance, weights, omitted, index, values.order, used)
    if not shared:
        return replace(sites, modelled=uncertainty.modelled)
    kept = np.ones(len(labels), bool) if used is None else used
    stated = variance if uncertainty.kind else None
    covariance, variance = shared.covariance(kept, numbers, stated, labels[kept])
    return replace(
        sites,
        variance=variance,
        null_variance=variance,
        covariance=None if draws else covariance,
        modelled=uncertainty.modelled,
        draws=draws.table[shared.rows[kept]] if draws else None,
    )


def _check_combination(y: Any, uncertainty: Uncertainty) -> None:
    stated = [uncertainty.shared and uncertainty.shared.name, uncertainty.kind]
    extra = next(filter(None, stated), None)
    if isinstance(y, Versions) and extra:
        raise InputError(f"Draws carry their own uncertainty. Remove {extra}=.")
    if isinstance(y, Rates) and (extra or uncertainty.modelled):
        raise InputError(
            f"Rates get their variance from the counts. Remove {extra or 'modelled'}=, or pass "
            "the rates themselves as the values."
        )


def name_of(y: Any) -> str | None:
    if isinstance(y, Rates):
        names = name_of(y.events), name_of(y.population)
        return " / ".join(map(str, names)) if all(names) else None
    return str(y.name) if isinstance(y, pd.Series) and y.name is not None else None


def with_unlocated(notes: np.ndarray | None, unlocated: Mask | None) -> np.ndarray | None:
    if unlocated is None:
        return notes
    return np.where(unlocated, Note.NO_GEOMETRY, Note.NONE if notes is None else notes)


def extremes(values: Vector) -> tuple[float, float]:
    return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))


def check_enough(n: int, low: float, high: float, which: str = "") -> None:
    """Refuse a map on which the statistic is undefined."""
    if n < MIN_SITES:
        raise InputError(f"Too few {which}sites: {n} usable, and at least {MIN_SITES} are needed.")
    if high - low <= 4 * np.spacing(max(abs(low), abs(high))):
        raise InputError(
            f"The {which}values are constant (all {low:g}), so they have no autocorrelation to "
            "measure. Check that this is the right column."
        )
    if not 1e-150 < high - low < 1e153:
        raise InputError(
            f"The values span {high - low:g}, whose square a float cannot hold. Rescale them and "
            "their uncertainty; the result does not depend on the unit."
        )


def report_omissions(
    measured: Measurements, labels: pd.Index, nan_policy: str, consequence: str = ""
) -> pd.Series:
    """Warn once about the unusable sites, or refuse them. Return the reason for each."""
    notes = np.zeros(0, np.int8) if measured.notes is None else measured.notes
    rows = np.flatnonzero(notes)
    reasons = [REASONS[note] for note in notes[rows].tolist()]
    omitted = pd.Series(reasons, index=labels[rows], name="reason", dtype=object)
    sentences = []
    if len(rows):
        count = f"{len(rows):,} of {len(labels):,} sites"
        detail = f"{count_reasons(omitted)}; first: {site_at(labels, rows[0])!r}"
        if nan_policy == "raise":
            raise InputError(
                f"{count} have missing data ({detail}). Fill them in, or use nan_policy='omit' "
                "(--nan-policy omit) to leave them out."
            )
        sentences += [f"Left out {count} ({detail}); `omitted` lists them.", consequence]
    if np.isin(notes, (Note.SUPPRESSED, Note.UNRELIABLE)).any():
        sentences.append(
            "Suppression removes the smallest places, so the result describes the rest of the map."
        )
    if measured.codes:
        sentences.append(say_codes(measured.codes))
    if (notes == Note.OPEN_ENDED).any():
        sentences.append(
            "Leaving out top- and bottom-coded medians removes the richest and poorest places; "
            "open_ended='keep' (--open-ended keep) keeps them at their bound."
        )
    if measured.kept_at_bound:
        sentences.append(
            f"Kept {measured.kept_at_bound:,} top- or bottom-coded medians at their bound, "
            "which understates how extreme they are."
        )
    if sentences:
        warn(" ".join(filter(None, sentences)))
    return omitted


def count_reasons(omitted: pd.Series) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in omitted.value_counts().items())
