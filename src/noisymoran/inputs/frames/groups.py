"""The maps in a long table, such as one for each year or region."""

import os
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from noisymoran.core.matrices import submatrix
from noisymoran.core.types import Positions
from noisymoran.errors import InputError, UnusableMap, warn
from noisymoran.inputs.column_names import fold, get_column
from noisymoran.inputs.ids.labels import label_at
from noisymoran.inputs.ids.positions import positions_in
from noisymoran.inputs.ids.spelling import names_whole_id
from noisymoran.inputs.shapes import has_geometry
from noisymoran.inputs.variables.alignment import align_to_weights
from noisymoran.inputs.variables.omissions import MIN_SITES
from noisymoran.inputs.weights.objects import read_weights
from noisymoran.inputs.weights.record import Weights


class Groups(NamedTuple):
    names: list[Hashable]
    #: In sorted order, each combination of their values, with its rows.
    parts: list[tuple[tuple[Any, ...], Positions]]

    def describe(self, key: tuple[Any, ...]) -> str:
        return ", ".join(f"{name} {value}" for name, value in zip(self.names, key, strict=True))


def groups_of(frame: pd.DataFrame, by: Any) -> Groups:
    names = by if isinstance(by, list) else [by]
    if not names:
        raise InputError("by names no column. Give one, or leave it out.")
    keys = [_key(frame, name) for name in names]
    if blank := int(pd.concat(keys, axis=1).isna().any(axis=1).sum()):
        warn(
            "blank-groups",
            f"Left out {blank:,} of {len(frame):,} rows, which have no value in by={by!r}.",
        )
    groups = pd.Series(np.arange(len(frame))).groupby(keys, observed=True)
    if not groups.ngroups:
        raise InputError(f"No row has a value in by={by!r}. Name another column.")
    sizes = groups.size()
    if sizes.max() < MIN_SITES:
        raise UnusableMap(
            f"by={by!r} makes {len(sizes):,} groups of at most {sizes.max()} rows, and a map needs "
            f"{MIN_SITES}. Is it an id? Name a column such as the year or the region."
        )
    for key in keys:
        _doubt_spelling(key)
    numbers = groups.ngroup().fillna(-1).to_numpy()
    rows = np.split(np.argsort(numbers, kind="stable")[blank:], sizes.to_numpy().cumsum()[:-1])
    labels = sizes.index if len(keys) > 1 else zip(sizes.index)
    return Groups([key.name for key in keys], list(zip(labels, rows, strict=True)))


def _doubt_spelling(key: pd.Series) -> None:
    spellings: dict[str, list[str]] = {}
    for label in key.unique() if key.dtype.kind in "OU" else ():
        if isinstance(label, str):
            spellings.setdefault(fold(label), []).append(label)
    if twins := [" and ".join(map(repr, x)) for x in spellings.values() if len(x) > 1]:
        warn(
            "group-spelling",
            f"In {key.name!r}, {'; '.join(twins[:3])} differ only in letter case or spaces, and "
            "were taken as different groups. If they are one, spell them alike.",
        )


def places_lacking(frame: pd.DataFrame, groups: Groups) -> Positions:
    """For each group, the places that it lacks and that groups on the same ground have."""
    sizes = [len(rows) for _, rows in groups.parts]
    group = np.repeat(np.arange(len(sizes)), sizes)
    places = _number_places(frame)[np.concatenate([rows for _, rows in groups.parts])]
    return count_lacking(group, places)


def count_lacking(group: Positions, places: Positions) -> Positions:
    """From the numbers of each row's group and place, which is -1 where unknown."""
    count = int(group.max()) + 1
    group = group[places >= 0]
    places = places[places >= 0] + count
    size = places.max(initial=count) + 1
    has = sparse.csr_array((np.ones(len(group)), (group, places)), shape=(size, size))
    ground = connected_components(has, directed=False)[1]
    on_ground = np.bincount(ground[np.unique(places)], minlength=size)
    return on_ground[ground[:count]] - np.diff(has.indptr)[:count]


def _number_places(frame: pd.DataFrame) -> Positions:
    """By their ids, their shapes or their labels; -1 where that is blank."""
    unique = frame.columns[~frame.columns.duplicated(keep=False)]
    # Other usual names may hold only a part of an id, which different states share.
    if ids := [name for name in unique if names_whole_id(name)]:
        return pd.factorize(frame[ids[0]])[0]
    if not has_geometry(frame):
        return pd.factorize(frame.index)[0]
    bounds = pd.DataFrame(shapely.bounds(np.asarray(frame.geometry.array)))
    return bounds.groupby(list(bounds)).ngroup().fillna(-1).to_numpy(np.int64)


def _key(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    is_level = isinstance(name, str) and name in frame.index.names and name not in frame.columns
    values = frame.index.get_level_values(name) if is_level else get_column(frame, name)
    return pd.Series(values.array, name=values.name)


def weights_of_parts(
    frame: pd.DataFrame, w: Any, align: str | None = None
) -> Callable[[Positions], Any]:
    """What `w` is for some rows. A rule or a file serves as it is; given weights are cut down."""
    if w is None or isinstance(w, str | os.PathLike):
        return lambda rows: w
    weights = read_weights(w)
    if weights.n == len(frame) and (
        frame.index.is_unique or weights.ids_are_positions or align == "position"
    ):
        numbers = pd.Series(np.arange(len(frame)), index=frame.index)
        places = np.argsort(align_to_weights(numbers, "the table", weights, align).all())
        return lambda rows: _cut_down(weights, places[rows], frame.index[rows])
    return lambda rows: _by_labels(weights, frame.index[rows])


def _by_labels(weights: Weights, labels: pd.Index) -> Weights:
    usable = weights.ids.is_unique and labels.is_unique
    places = positions_in(weights.ids, labels) if usable else np.full(len(labels), -1)
    if (places < 0).any():
        raise InputError(
            f"w does not say where the row labelled {label_at(labels, int(places.argmin()))!r} "
            "lies. Index the table by the weights' ids, as in set_index('GEOID'), or leave w out "
            "to build weights from the geometry."
        )
    return _cut_down(weights, places, labels)


def _cut_down(weights: Weights, places: Positions, labels: pd.Index) -> Weights:
    matrix = submatrix(weights.matrix, places)
    return Weights(matrix, labels, weights.description, notices=weights.notices)
