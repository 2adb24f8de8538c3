"""The one path by which every class reads values, uncertainty and weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.core.ratio.covariance import Covariance
from noisymoran.core.types import Mask, Matrix, Positions, Vector
from noisymoran.errors import InputError
from noisymoran.inputs.columns.alignment import align_companion, align_to_weights
from noisymoran.inputs.columns.notes import Note
from noisymoran.inputs.columns.rates import Counts, Rates, measure_rates
from noisymoran.inputs.columns.uncertainty import Uncertainty, measure
from noisymoran.inputs.omissions import check_enough, extremes, report_omissions, with_unlocated
from noisymoran.inputs.shared.replicates import Versions
from noisymoran.inputs.shared.rows import check_rows, match_rows
from noisymoran.inputs.weights.objects import read_weights
from noisymoran.inputs.weights.record import Weights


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
    weights: Weights
    #: The reason for each site left out, by the caller's label.
    omitted: pd.Series
    #: The caller's index; each weights row's place in it; and the weights rows in use.
    index: pd.Index
    order: Positions | None
    used: Mask | None
    counts: Counts | None = None
    #: Where the errors are not independent; its diagonal is `variance`.
    covariance: Covariance | None = None
    modelled: bool = False
    #: Drawn true maps, a column each, of which `values` is the mean.
    draws: Matrix | None = None

    @property
    def null_variance(self) -> Vector:
        """The error variances under the null: `variance` itself, except for rates."""
        counts = self.counts
        return counts.pooled_variance / counts.population if counts else self.variance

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

    def callers_rows(self) -> Positions:
        """The place of each site in use among the caller's rows."""
        rows = np.arange(len(self.index)) if self.order is None else self.order
        return rows if self.used is None else rows[self.used]

    def on_callers_index(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """A table in the caller's row order, with NaN at the sites left out."""
        table = pd.DataFrame(columns, index=self.callers_rows())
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
        measured, counts = measure_rates(
            values.all(), companions[0], y.distribution, labels, uncertainty.keep_codes
        )
    else:
        measured = measure(values.all(), companions, uncertainty, labels, name_of(y) or "y")
        counts = None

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
        counts = counts and counts._replace(population=counts.population[used])
    check_enough(len(numbers), *extremes(numbers))
    weights = weights.detached() if used is None else weights.subset(used)
    weights.warn_of_doubts()
    sites = Sites(numbers, variance, weights, omitted, index, values.order, used, counts)
    if not shared:
        return replace(sites, modelled=uncertainty.modelled)
    kept = np.ones(len(labels), bool) if used is None else used
    stated = variance if uncertainty.kind else None
    covariance, variance = shared.covariance(kept, numbers, stated, labels[kept])
    return replace(
        sites,
        variance=variance,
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
