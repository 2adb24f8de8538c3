"""A long table: the columns in which its rows differ, and its maps, such as one for each year."""

import os
from collections.abc import Hashable, Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.core.types import Positions
from noisymoran.errors import InputError, warn
from noisymoran.inputs.frames.column_names import get_column
from noisymoran.inputs.frames.site_ids import label_at
from noisymoran.inputs.variables.alignment import align_to_weights, positions_in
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


_CANDIDATES, _PLACES = 8, 100


def telling_apart(frame: pd.DataFrame, places: Positions) -> list[dict[Hashable, pd.Series]]:
    """The fewest columns, each with few values, that leave one row for each of the `places`.

    There are several choices where one column is the code of another.
    """
    # Some of the repeated places show the design as well as all of them, and far sooner.
    repeated = pd.unique(places[pd.Index(places).duplicated()])[:_PLACES]
    if len(frame) > 10 * _PLACES:
        frame, places = frame[np.isin(places, repeated)], places[np.isin(places, repeated)]
    levels = [(name, frame.index.get_level_values(name)) for name in frame.index.names if name]
    columns, codes, sizes = {}, {}, {}
    for name, column in [*levels, *frame.items()]:
        if column.dtype.name == "geometry":
            continue
        column = pd.Series(column.array)
        code, values = pd.factorize(column.astype(str), use_na_sentinel=False)
        # A measurement tells rows apart too, but by chance, and has many values.
        if 1 < len(values) <= max(len(frame) / 2, 2) and _distinct(places, code) > _distinct(
            places
        ):
            columns[name], codes[name] = column, code
            sizes[name] = len(values), column.dtype.kind == "f"
    names = sorted(sizes, key=sizes.__getitem__)[:_CANDIDATES]
    choices = [chosen for count in (1, 2, 3) for chosen in combinations(names, count)]
    # Of those that work, the choice with the fewest combinations is the table's own design.
    working = {
        chosen: _distinct(*map(codes.get, chosen))
        for chosen in choices
        if _distinct(places, *map(codes.get, chosen)) == len(frame)
    }
    best = [chosen for chosen, size in working.items() if size == min(working.values())]
    return [
        {name: columns[name] for name in chosen} for chosen in best if len(chosen) == len(best[0])
    ]


def _distinct(*columns: Positions | None) -> int:
    return int((~pd.DataFrame(dict(enumerate(columns))).duplicated()).sum())
