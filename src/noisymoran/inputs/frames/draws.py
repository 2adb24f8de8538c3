"""Find each site's row among draws that are labelled by place."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.core.types import Positions
from noisymoran.errors import InputError, warn
from noisymoran.inferences import infer
from noisymoran.inputs.arguments.options import Options
from noisymoran.inputs.column_names import find_column, fold, get_column
from noisymoran.inputs.ids.labels import label_at
from noisymoran.inputs.ids.positions import order_by_label
from noisymoran.inputs.ids.spelling import comparable
from noisymoran.inputs.shapes import has_geometry
from noisymoran.inputs.variables.description import Variable, describe_draws
from noisymoran.inputs.variables.shared.replicates import MapVersions, read_draws
from noisymoran.inputs.weights.record import Weights
from noisymoran.inputs.weights.rules import weights_for

# A judgement: a column that has fewer of the draws' labels, or of the map's rows, may do by chance.
_MOST = 0.8


def map_among(w: Any, gdf: pd.DataFrame | None) -> tuple[Any, pd.DataFrame | None]:
    """The map may stand in the place of the weights."""
    return (None, w) if gdf is None and has_geometry(w) else (w, gdf)


def draws_on_sites(
    draws: Any, w: Any, gdf: pd.DataFrame | None, on: Hashable, options: Options
) -> tuple[Variable, Weights]:
    if gdf is None and (on is not None or w is None):
        raise InputError("Pass the weights as w, or the map as gdf. on= names a column of the map.")
    if isinstance(draws, pd.DataFrame) and on is not None and fold(on) in map(fold, draws.columns):
        draws = draws.set_index(find_column(draws, on))
    versions = read_draws(draws, options.variable.codes == "keep")
    weights = weights_for(pd.DataFrame() if gdf is None else gdf, w, options.weights)
    labels = versions.index
    is_labelled = labels is not None and not labels.equals(pd.RangeIndex(len(labels)))
    if on is not None and labels is None:
        raise InputError(f"on={on!r} needs draws that are labelled by place. Pass a DataFrame.")
    if labels is not None and options.variable.align != "position":
        if gdf is not None and (is_labelled or on is not None):
            versions = _rows_of(versions, _rows_on_map(labels, gdf, on), gdf.index)
        elif is_labelled and len(labels) > weights.n and not weights.ids_are_positions:
            rows = order_by_label(labels, weights.ids)
            versions = versions if rows is None else _rows_of(versions, rows, weights.ids)
    if gdf is not None and len(versions.table) == len(gdf):
        versions = replace(versions, index=gdf.index)
    return describe_draws(versions, options.variable), weights


def _rows_on_map(labels: pd.Index, gdf: pd.DataFrame, on: Hashable) -> Positions:
    """For each row of the map, its row of the draws, or -1."""
    keys = comparable(labels)
    if not keys.is_unique:
        twice = label_at(labels, int(keys.duplicated().argmax()))
        raise InputError(f"The draws' label {twice!r} repeats. Give each place one row.")
    columns: dict[Hashable, Any] = {gdf.index.name or "index": gdf.index.to_flat_index()}
    if on is None:
        columns |= {name: x for name, x in gdf.items() if x.dtype.kind in "iufO"}
        columns.pop(getattr(gdf, "active_geometry_name", None), None)
    elif on not in columns or on in gdf:
        columns = {on: get_column(gdf, on)}

    needed = 1 if on is not None else _MOST * min(len(gdf), len(keys))
    matches = {}
    for name, column in columns.items():
        rows = keys.get_indexer(comparable(column))
        found = rows[rows >= 0]
        if len(found) >= needed and len(np.unique(found)) == len(found):
            matches[name] = rows
    if not matches:
        where = "No column of the map has" if on is None else f"The map's {on!r} does not have"
        raise InputError(
            f"{where} the draws' labels, such as {label_at(labels, 0)!r}, once each. The draws "
            "need a row for each place; name the map's column of their ids with on=."
        )
    if len({rows.tobytes() for rows in matches.values()}) > 1:
        raise InputError(f"The draws' labels could be any of {list(matches)}. Name one with on=.")
    name, rows = next(iter(matches.items()))
    if on is None:
        infer("on", str(name))
    return rows


def _rows_of(versions: MapVersions, rows: Positions, index: pd.Index) -> MapVersions:
    """A site that has no row is missing."""
    assert versions.index is not None
    if len(others := np.setdiff1d(np.arange(len(versions.index)), rows)):
        warn(
            "unmatched-rows",
            f"Left out the draws of {len(others):,} places that are not on the map (first: "
            f"{label_at(versions.index, int(others[0]))!r}).",
        )
    table = versions.table[rows]
    table[rows < 0] = np.nan
    return replace(versions, table=table, index=index)
