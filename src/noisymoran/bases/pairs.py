"""The other ways to construct a result of two variables."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, Unpack

import pandas as pd

from noisymoran.bases.result import Result
from noisymoran.errors import InputError
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.refusals import shows
from noisymoran.inputs.arguments.types import SpatialWeights, WeightsOrRule
from noisymoran.inputs.frames.named_columns import take_pair, take_weights
from noisymoran.inputs.ids.labels import naming_sites_of

Kind = TypeVar("Kind", bound=Result)


@shows(keywords.PairInFrame)
def from_dataframe(
    cls: Callable[..., Kind],
    gdf: pd.DataFrame,
    x: Hashable,
    y: Hashable,
    w: WeightsOrRule = None,
    **options: Unpack[keywords.PairInFrame],
) -> Kind:
    """Analyse two columns of a table, as `CorrectedMoran.from_dataframe` does one.

    The pairs may name columns, as in ``se=("income_se", "rent_se")``.
    """
    with naming_sites_of(gdf):
        (first, second), resolved = take_pair(gdf, (x, y), options)
        result = cls(first, second, take_weights(gdf, w, resolved), **resolved)
    for column in (x, y):
        result._doubt_source(column, gdf, options)
    result._remember(gdf)
    return result


def from_rates(
    cls: Callable[..., Kind],
    events: Any,
    population: Any,
    w: SpatialWeights,
    distribution: Any = "poisson",
    **options: Unpack[keywords.PairOptions],
) -> Kind:
    """Analyse two rates. `events` and `population` are pairs, for x and for y."""
    if not isinstance(events, tuple | list) or len(events) != 2:
        raise InputError("events must be a pair: the counts of x, and those of y.")
    x, y = events
    return cls(x, y, w, population=population, distribution=distribution, **options)
