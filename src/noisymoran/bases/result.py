"""What every result class shares: reading a frame, and printing."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd

from noisymoran.analyses.subjects import subject
from noisymoran.display.report import Summary
from noisymoran.errors import NotAvailableError, warn
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.refusals import shows
from noisymoran.inputs.arguments.types import SpatialWeights, Values, WeightsOrRule
from noisymoran.inputs.frames.named_columns import take_columns, take_weights
from noisymoran.inputs.frames.publishers import doubt_of_source
from noisymoran.inputs.ids.labels import naming_sites_of
from noisymoran.inputs.ids.places import Places
from noisymoran.inputs.variables.sites import MapFacts

if TYPE_CHECKING:
    from libpysal.graph import Graph
    from libpysal.weights import W


class Result:
    """Base of the public classes."""

    _of_residuals = False
    _places: Places | None = None

    def _keep_facts(self, name: str | None, facts: MapFacts, confidence: float) -> None:
        self._facts = facts
        #: The name of the variable, where it came as a named Series.
        self.name = name
        self.n = facts.n
        self.n_islands = facts.n_islands
        if facts.n_nodata is not None:
            self.n_nodata = facts.n_nodata
        self.omitted = facts.omitted.copy()
        self.weights_description = facts.weights_description
        self.transformation = facts.transformation
        self.confidence = confidence

    @property
    def _subject(self) -> str | None:
        return subject(self.name, self._facts.covariates)

    @classmethod
    @shows(keywords.InFrame)
    def from_dataframe(
        cls,
        gdf: pd.DataFrame,
        column: Hashable,
        w: WeightsOrRule = None,
        **options: Unpack[keywords.InFrame],
    ) -> Self:
        """Analyse one column of a table.

        Parameters
        ----------
        gdf : DataFrame or GeoDataFrame
            One row for each site.
        column : str
            The values, or the event counts when ``population`` is given. Letter case does not
            matter.
        w : W, Graph, sparse matrix, rule or path, optional
            A rule is "queen", "rook", "touching", "knn" or "knn:6"; a path is a GAL, GWT or KWT
            file. By default queen contiguity, or 8 nearest neighbours for points.
        **options
            The constructor's other arguments. An uncertainty, a ``population`` and
            ``covariates`` may name columns.
            ``missing`` lists other text or numbers that stand for missing data. A weights file
            takes the options of `read_weights_file`.
        """
        construct: Callable[..., Self] = cls
        with naming_sites_of(gdf):
            y, resolved = take_columns(gdf, column, options)
            result = construct(y, take_weights(gdf, w, resolved), **resolved)
        result._doubt_source(column, gdf, options)
        result._remember(gdf)
        return result

    def _remember(self, gdf: pd.DataFrame) -> None:
        """Enough for `difference`. A result that can be drawn on its map keeps a copy instead."""
        self._places = Places.of(gdf)

    def _doubt_source(
        self, column: Hashable, gdf: pd.DataFrame, options: Mapping[str, Any]
    ) -> None:
        if "modelled" not in options and (doubt := doubt_of_source(column, gdf.columns)):
            warn(doubt)
            self._facts = replace(self._facts, doubts=(*self._facts.doubts, doubt))

    @classmethod
    def from_rates(
        cls,
        events: Values,
        population: Values,
        w: SpatialWeights,
        distribution: str = "poisson",
        **options: Unpack[keywords.Reading],
    ) -> Self:
        """Analyse ``events / population``, with the error variances that the counts imply.

        Parameters
        ----------
        events, population : array_like or Series
            Counts, and the populations at risk. An area with neither is left out.
        w : W, Graph or sparse matrix
            Spatial weights.
        distribution : {"poisson", "binomial"}
            Use "binomial" for the successes among ``population`` trials.
        **options
            The constructor's other arguments, except an uncertainty.
        """
        construct: Callable[..., Self] = cls
        return construct(events, w, population=population, distribution=distribution, **options)

    @cached_property
    def w(self) -> W | Graph:
        """A transformed copy of the weights, on the sites in use."""
        if self._facts.weights is None:
            raise NotAvailableError(
                "w needs weights, which from_raster never builds and a saved plan does not keep. "
                "For a raster that fits in memory, use libpysal's lat2W(rows, columns, rook=False) "
                "for queen contiguity."
            )
        return self._facts.weights.to_libpysal(self.transformation)

    def summary(self) -> Summary:
        """The result in plain words: a string that also displays well in a notebook."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The scalar results by attribute name, fit for strict JSON: None where not finite."""
        scalars = {
            name: plain(value)
            for name, value in self._scalars().items()
            if not name.startswith("_") and isinstance(value, str | int | float | tuple | None)
        }
        return {**scalars, "n_omitted": len(self.omitted)}

    def _scalars(self) -> dict[str, Any]:
        return vars(self)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [plain(part) for part in value]
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else None
    return value
