"""Split a table into maps, such as one for each year or region, each with its own weights."""

import os
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.core.types import Positions
from noisymoran.errors import InputError, warn
from noisymoran.inputs.columns.alignment import align_to_weights, positions_in
from noisymoran.inputs.labels import label_at
from noisymoran.inputs.names import get_column
from noisymoran.inputs.weights.objects import read_weights
from noisymoran.inputs.weights.record import Weights


def parts_of(
    frame: pd.DataFrame, by: Any
) -> tuple[list[Hashable], Iterator[tuple[Any, Positions]]]:
    """The names in `by`; and in sorted order, each combination of their values with its rows."""
    names = by if isinstance(by, list) else [by]
    if not names:
        raise InputError("by names no column. Give one, or leave it out.")
    keys = [_key(frame, name) for name in names]
    if blank := int(pd.concat(keys, axis=1).isna().any(axis=1).sum()):
        warn(f"Left out {blank:,} of {len(frame):,} rows, which have no value in by={by!r}.")
    groups = pd.Series(np.arange(len(frame))).groupby(keys, observed=True)
    if not groups.ngroups:
        raise InputError(f"No row has a value in by={by!r}. Name another column.")
    return [key.name for key in keys], ((key, rows.to_numpy()) for key, rows in groups)


def _key(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    is_level = isinstance(name, str) and name in frame.index.names and name not in frame.columns
    values = frame.index.get_level_values(name) if is_level else get_column(frame, name)
    return pd.Series(values.array, name=values.name)


def weights_of_part(frame: pd.DataFrame, rows: Positions, w: Any) -> Any:
    """A rule or a file serves as it is. Given weights are cut down to the `rows`."""
    if w is None or isinstance(w, str | os.PathLike):
        return w
    weights, labels = read_weights(w), frame.index[rows]
    if weights.n == len(frame) and (frame.index.is_unique or weights.ids_are_positions):
        numbers = pd.Series(np.arange(len(frame)), index=frame.index)
        places = np.argsort(align_to_weights(numbers, "the table", weights).all())[rows]
    else:
        usable = weights.ids.is_unique and labels.is_unique
        places = positions_in(weights.ids, labels) if usable else np.full(len(rows), -1)
    if (places < 0).any():
        raise InputError(
            f"w does not say where the row labelled {label_at(labels, int(places.argmin()))!r} "
            "lies. Index the table by the weights' ids, as in set_index('GEOID'), or leave w out "
            "to build weights from the geometry."
        )
    matrix = weights.matrix[places][:, places].sorted_indices()
    return Weights(matrix, labels, weights.description, doubts=weights.doubts)
