"""A variable on a whole map: matched to the weights, and cut to the sites that can be used."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from noisymoran.core.caching import cached
from noisymoran.core.ratio.covariance import Covariance
from noisymoran.core.ratio.regression import basis_of
from noisymoran.core.ratio.sums import Centring, centring_of
from noisymoran.core.types import Mask, Matrix, Positions, Vector
from noisymoran.errors import InputError, about
from noisymoran.inputs.cells.notes import Note
from noisymoran.inputs.variables.alignment import Aligned, align_to_weights, align_with_values
from noisymoran.inputs.variables.covariates import incomplete, read_covariates, regression_basis
from noisymoran.inputs.variables.description import Variable
from noisymoran.inputs.variables.measurements import Counts, ErrorFacts, Measurements, null_variance
from noisymoran.inputs.variables.omissions import (
    MIN_SITES,
    check_enough,
    extremes,
    report_omissions,
    say_gaps,
    with_unlocated,
)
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
    #: None for a raster or a saved plan.
    weights: Weights | None = None
    errors: ErrorFacts = ErrorFacts()
    #: Their names, where the result is of residuals.
    covariates: tuple[str | None, ...] = ()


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
    counts: Counts | None
    errors: ErrorFacts
    #: Where the errors are not independent; its diagonal is `variance`.
    covariance: Covariance | None = None
    modelled: bool = False
    #: Drawn true maps, a column each, of which `values` is the mean.
    draws: Matrix | None = None
    #: An orthonormal basis of the constant and the covariates, where any were given.
    basis: Matrix | None = None
    covariates: tuple[str | None, ...] = ()

    @cached
    def centring(self) -> Centring:
        return centring_of(self.values)

    @property
    def null_variance(self) -> Vector:
        """The error variances under the null: `variance` itself, except for rates."""
        return null_variance(self.variance, self.counts)

    @property
    def are_independent(self) -> bool:
        """Whether these are measurements, each with an error of its own."""
        return self.covariance is None and not self.modelled

    def facts(self, transformation: str) -> MapFacts:
        weights = self.weights
        return MapFacts(
            weights.n,
            weights.islands,
            self.omitted,
            weights.description,
            transformation,
            weights=weights,
            errors=self.errors,
            covariates=self.covariates,
        )

    def callers_rows(self) -> Positions:
        """The place of each site in use among the caller's rows."""
        rows = np.arange(len(self.index)) if self.order is None else self.order
        return rows if self.used is None else rows[self.used]

    def labels(self) -> pd.Index:
        """What the caller calls each site in use."""
        return self.index[self.callers_rows()]

    def subset(self, keep: Mask) -> "Sites | None":
        """Some of the sites, with the links among them; None if they make no map."""
        values = self.values[keep]
        weights = self.weights.subset(keep)
        basis = None if self.basis is None else basis_of(self.basis[keep])
        fitted = 1 if basis is None else basis.shape[1]
        if len(values) - fitted < MIN_SITES - 1 or not np.ptp(values):
            return None
        if weights.islands == weights.n:
            return None
        used = np.ones(len(self.index), bool) if self.used is None else self.used.copy()
        used[np.flatnonzero(used)] = keep
        counts = self.counts and self.counts._replace(population=self.counts.population[keep])
        return replace(
            self,
            values=values,
            variance=self.variance[keep],
            weights=weights,
            used=used,
            counts=counts,
            covariance=self.covariance and self.covariance.subset(keep),
            draws=None if self.draws is None else self.draws[keep],
            basis=basis,
        )

    def callers_values(self) -> Vector:
        """The values in the caller's row order, with NaN at the sites left out."""
        return self.on_callers_index({0: self.values})[0].to_numpy()

    def on_callers_index(self, columns: dict[Any, np.ndarray]) -> pd.DataFrame:
        """A table in the caller's row order, with NaN at the sites left out."""
        if self.order is None and self.used is None:
            return pd.DataFrame(columns, index=self.index)
        table = pd.DataFrame(columns, index=self.callers_rows())
        return table.reindex(range(len(self.index))).set_axis(self.index)


class MeasuredRows(NamedTuple):
    """One variable at every row of the weights, before any site is left out."""

    values: Aligned
    measured: Measurements
    #: What errors call it, where there are two variables.
    subject: str = ""


def read_sites(variable: Variable, w: Any, nan_policy: str) -> Sites:
    weights = read_weights(w)
    shared = variable.shared
    covariates = None
    if shared and (shape := shared.table.shape)[0] != weights.n:
        way = f"Pass {shared.name}.T." if shape[1] == weights.n else "Use NaN where one is unknown."
        if shared.name == "draws" and shape[1] != weights.n:
            way = "To choose them by their labels, pass the map as gdf, and its ids' column as on."
        raise InputError(
            f"{shared.name} has shape {shape}, but needs a row for each of {weights.n:,} sites. "
            + way
        )
    values = align_to_weights(variable.values, variable.label, weights, variable.align)
    gaps = {}
    if shared:
        rows = align_with_values(
            shared.labelled(np.arange(weights.n)), shared.name, values, weights
        ).all()
        gaps[Note.MISSING_UNCERTAINTY] = shared.incomplete()[rows]
    read = read_rows(variable, values, weights)
    if variable.covariates is not None:
        covariates = read_covariates(variable, values, weights)
        gaps[Note.MISSING_COVARIATE] = incomplete(covariates)
    (sites,) = keep_usable([read], gaps, weights, nan_policy)

    if variable.modelled:
        sites = replace(sites, modelled=True)
    kept = slice(None) if sites.used is None else sites.used
    if covariates:
        basis = regression_basis(covariates, kept, sites.values)
        sites = replace(sites, basis=basis, covariates=tuple(x.name for x in covariates))
    if not shared:
        return sites
    stated = sites.variance if variable.errors.keyword else None
    labels = values.labels(weights.ids)
    covariance, variance = shared.covariance(rows[kept], sites.values, stated, labels[kept])
    if shared.name == "draws":
        return replace(sites, variance=variance, draws=shared.table[rows[kept]])
    return replace(sites, variance=variance, covariance=covariance)


def read_rows(variable: Variable, values: Aligned, weights: Weights) -> MeasuredRows:
    """`values` are the variable's own cells, matched to the weights."""
    cells = [
        align_with_values(data, name, values, weights).all()
        for name, data in variable.sources.items()
    ]
    return MeasuredRows(values, variable.measure(values.all(), cells, values.labels(weights.ids)))


def keep_usable(
    variables: list[MeasuredRows], gaps: dict[Note, Mask], weights: Weights, nan_policy: str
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
        notices=tuple(one for x in measured for one in x.notices),
    )
    omitted = report_omissions(together, variables[0].values.labels(weights.ids), nan_policy)
    used = notes == Note.NONE if notes is not None and len(omitted) else None
    usable = measured if used is None else [one.at(used) for one in measured]
    for variable, one in zip(variables, usable, strict=True):
        with about(variable.subject) if variable.subject else nullcontext():
            check_enough(len(one.values), *extremes(one.values), gaps=say_gaps(omitted))
    linked = weights.detached() if used is None else weights.subset(used)
    linked.issue_notices()
    sites = []
    for (values, *_), x in zip(variables, usable, strict=True):
        index = weights.ids if values.index is None else values.index
        sites.append(
            Sites(
                x.values, x.variance, linked, omitted, index, values.order, used, x.counts, x.about
            )
        )
    return sites
