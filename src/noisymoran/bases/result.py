"""What every result class shares: reading a frame, and printing."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from noisymoran.core.ratio.finding import Finding
from noisymoran.core.ratio.significance import PermutationTest
from noisymoran.display.report import Summary
from noisymoran.errors import NotAvailableError, warn
from noisymoran.inputs.arguments.types import SpatialWeights, Values, WeightsOrRule
from noisymoran.inputs.frames.named_columns import unpack_frame
from noisymoran.inputs.frames.publishers import doubt_of_source
from noisymoran.inputs.frames.site_ids import naming_sites_of
from noisymoran.inputs.variables.rates import Rates
from noisymoran.inputs.variables.sites import MapFacts

Value = TypeVar("Value")


class Result:
    """Base of the public classes."""

    _of_residuals = False

    def __init__(self, name: str | None, facts: MapFacts, confidence: float) -> None:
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

    @classmethod
    def from_dataframe(
        cls, gdf: pd.DataFrame, column: Hashable, w: WeightsOrRule = None, **options: Any
    ) -> Self:
        """Analyse one column of a table.

        Parameters
        ----------
        gdf : DataFrame or GeoDataFrame
            One row for each site.
        column : str
            The values, or the event counts when ``population`` is given. Letter case is forgiven.
        w : W, Graph, sparse matrix, rule or path, optional
            A rule is "queen", "rook", "touching", "knn" or "knn:6"; a path is a GAL, GWT or KWT
            file. By default queen contiguity, or 8 nearest neighbours for points.
        **options
            The constructor's other arguments. ``se``, ``variance``, ``moe`` and ``limits``
            may name columns, as may ``covariates``.
            For rates give ``population``, and perhaps ``distribution``.
            ``missing`` lists other text or numbers that stand for missing data. A weights file
            takes the options of `read_weights_file`.
        """
        construct: Callable[..., Self] = cls
        with naming_sites_of(gdf):
            y, w, options = unpack_frame(gdf, column, w, options)
            result = construct(y, w, **options)
        result._doubt_source(column, gdf, options)
        result._remember(gdf)
        return result

    def _remember(self, gdf: pd.DataFrame) -> None:
        """A result that can be drawn on its map keeps a copy."""

    def _doubt_source(self, column: Hashable, gdf: pd.DataFrame, options: dict[str, Any]) -> None:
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
        **options: Any,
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
        return construct(Rates(events, population, distribution), w, **options)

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


class Simulated(Generic[Value]):
    """Stands for an attribute that needs the values to be permuted, and says why it is absent."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Result | None, owner: type | None = None) -> Value:
        if result is None:
            return self  # type: ignore[return-value]
        raise no_permutations(self.name, result._of_residuals)


def permutations_of(finding: Finding, wanted: str) -> PermutationTest:
    if finding.permuted is None:
        raise no_permutations(wanted, finding.covariates is not None)
    return finding.permuted


def no_permutations(name: str, of_residuals: bool = False) -> NotAvailableError:
    if of_residuals:
        return NotAvailableError(
            f"{name} assumes that values can be swapped or flipped, and a regression's residuals "
            "cannot. Use the test that recommended_test names."
        )
    return NotAvailableError(
        f"{name} needs permutations, and this result has none: it was made with permutations=0, "
        "or by CorrectedMoran.from_raster, which offers the analytic tests alone."
    )


def plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [plain(part) for part in value]
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else None
    return value
