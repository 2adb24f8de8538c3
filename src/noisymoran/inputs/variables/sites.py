"""The one path by which every class reads values, uncertainty and weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.core.ratio.covariance import Covariance
from noisymoran.core.types import Mask, Matrix, Positions, Vector
from noisymoran.errors import InputError
from noisymoran.inputs.cells.notes import Note
from noisymoran.inputs.variables.alignment import Aligned, align_companion, align_to_weights
from noisymoran.inputs.variables.covariates import incomplete, read_covariates, regression_basis
from noisymoran.inputs.variables.omissions import (
    check_enough,
    extremes,
    report_omissions,
    with_unlocated,
)
from noisymoran.inputs.variables.rates import Counts, Rates, measure_rates
from noisymoran.inputs.variables.shared.replicates import Versions
from noisymoran.inputs.variables.shared.rows import check_rows, match_rows
from noisymoran.inputs.variables.stated import Measurements, Uncertainty, measure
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
    #: An orthonormal basis of the constant and the covariates, where any were given.
    basis: Matrix | None = None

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

    def callers_values(self) -> Vector:
        """The values in the caller's row order, with NaN at the sites left out."""
        return self.on_callers_index({0: self.values})[0].to_numpy()

    def on_callers_index(self, columns: dict[Any, np.ndarray]) -> pd.DataFrame:
        """A table in the caller's row order, with NaN at the sites left out."""
        table = pd.DataFrame(columns, index=self.callers_rows())
        return table.reindex(range(len(self.index))).set_axis(self.index)


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable at every row of the weights, before any site is left out."""

    values: Aligned
    measured: Measurements
    counts: Counts | None

    def at(self, used: Mask | None, weights: Weights, omitted: pd.Series, ids: pd.Index) -> Sites:
        """The sites in use. `weights` are theirs, and `ids` those of all the rows."""
        rows = slice(None) if used is None else used
        counts = self.counts and self.counts._replace(population=self.counts.population[rows])
        index = ids if self.values.index is None else self.values.index
        numbers, variance = self.measured.values[rows], self.measured.variance[rows]
        return Sites(numbers, variance, weights, omitted, index, self.values.order, used, counts)


def read_sites(
    y: Any, w: Any, uncertainty: Uncertainty, nan_policy: str = "omit", covariates: Any = None
) -> Sites:
    """`y` may be `Rates`, or the `Versions` that are draws of the true map."""
    weights, draws = read_weights(w), y if isinstance(y, Versions) else None
    check_combination(y, uncertainty)
    if draws is not None:
        check_rows(draws, weights)
        y = draws.labelled(draws.table.mean(axis=1))
        uncertainty = replace(uncertainty, shared=draws, modelled=True)
    is_rate = isinstance(y, Rates)
    values = align_to_weights(y.events if is_rate else y, "events" if is_rate else "y", weights)
    shared = uncertainty.shared and match_rows(uncertainty.shared, values, weights)
    variable = read_variable(y, values, uncertainty, weights)
    gaps = {Note.MISSING_UNCERTAINTY: shared.incomplete()} if shared else {}
    if covariates is not None:
        covariates = read_covariates(covariates, values, weights, uncertainty.keep_codes)
        gaps[Note.MISSING_COVARIATE] = incomplete(covariates)
    (sites,) = keep_usable([variable], gaps, weights, nan_policy)

    sites = replace(sites, modelled=uncertainty.modelled)
    if not (shared or covariates):
        return sites
    kept = np.ones(weights.n, bool) if sites.used is None else sites.used
    if covariates:
        sites = replace(sites, basis=regression_basis(covariates, kept, sites.values))
    if not shared:
        return sites
    stated, labels = sites.variance if uncertainty.kind else None, values.labels(weights.ids)
    covariance, variance = shared.covariance(kept, sites.values, stated, labels[kept])
    return replace(
        sites,
        variance=variance,
        covariance=None if draws else covariance,
        draws=draws.table[shared.rows[kept]] if draws else None,
    )


def read_variable(
    y: Any, values: Aligned, uncertainty: Uncertainty, weights: Weights, name: str = "y"
) -> Variable:
    """`values` are the cells of `y`, or of its events, matched to the weights."""
    is_rate, labels = isinstance(y, Rates), values.labels(weights.ids)
    if not (is_rate or isinstance(uncertainty.shared, Versions)):
        uncertainty.required()
    sources = {"population": y.population} if is_rate else uncertainty.sources
    companions = [
        align_companion(source, label, values, weights.ids, weights.ids_are_positions).all()
        for label, source in sources.items()
    ]
    if is_rate:
        keep = uncertainty.keep_codes
        return Variable(
            values, *measure_rates(values.all(), companions[0], y.distribution, labels, keep)
        )
    measured = measure(values.all(), companions, uncertainty, labels, name_of(y) or name)
    return Variable(values, measured, None)


def keep_usable(
    variables: list[Variable], gaps: dict[Note, Mask], weights: Weights, nan_policy: str
) -> list[Sites]:
    """Each variable on the sites that all of them have, less the `gaps` of other inputs."""
    measured = [variable.measured for variable in variables]
    found = [x.notes for x in measured if x.notes is not None]
    found += [np.where(rows, note, Note.NONE) for note, rows in gaps.items()]
    notes = with_unlocated(np.max(found, axis=0) if found else None, weights.unlocated)
    together = measured[0]._replace(
        notes=notes,
        kept_at_bound=sum(x.kept_at_bound for x in measured),
        codes=tuple(code for x in measured for code in x.codes),
    )
    omitted = report_omissions(together, variables[0].values.labels(weights.ids), nan_policy)
    used = notes == Note.NONE if notes is not None and len(omitted) else None
    for one in measured:
        numbers = one.values if used is None else one.values[used]
        check_enough(len(numbers), *extremes(numbers))
    linked = weights.detached() if used is None else weights.subset(used)
    linked.warn_of_doubts()
    return [variable.at(used, linked, omitted, weights.ids) for variable in variables]


def check_combination(y: Any, uncertainty: Uncertainty) -> None:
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
