"""Decide which value belongs to which row of the weights."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.core.types import Positions
from noisymoran.errors import InputError, warn
from noisymoran.inferences import infer
from noisymoran.inputs.cells.numbers import as_cells
from noisymoran.inputs.ids.labels import label_at
from noisymoran.inputs.ids.positions import describe_mismatch, order_by_label, positions_in
from noisymoran.inputs.weights.record import Weights


@dataclass(frozen=True, eq=False)
class Aligned:
    """The caller's cells, and for each row of the weights the cell that belongs to it."""

    cells: np.ndarray
    order: Positions | None = None
    index: pd.Index | None = None
    #: The caller's `align`, which holds for the uncertainty too.
    stated: str | None = None

    def all(self) -> np.ndarray:
        return self.cells if self.order is None else self.cells[self.order]

    def at(self, rows: Positions) -> np.ndarray:
        return self.cells[rows if self.order is None else self.order[rows]]

    def labels(self, ids: pd.Index) -> pd.Index:
        """What the caller calls each row of the weights."""
        return ids if self.index is None or self.order is not None else self.index


def align_values(
    data: Any, name: str, ids: pd.Index, ids_are_positions: bool, stated: str | None = None
) -> Aligned:
    """Match a Series to the weights' ids by label, and anything else by position, unless the
    caller `stated` how."""
    cells, index = _unpack(data, name, len(ids), "w has")
    by_position = Aligned(cells, None, index, stated)
    if stated == "position":
        return by_position
    if index is None:
        if stated == "label":
            raise InputError(f"align='label' needs labels, and {name} has none. Pass a Series.")
        for coordinate in getattr(data, "indexes", {}).values():  # an xarray's
            if len(coordinate) == len(ids) and not coordinate.equals(ids):
                _say_labels_are_unused(name, coordinate, "pass its to_series()")
        return by_position
    if (ids_are_positions and _counts_rows(index)) or index.equals(ids):
        return by_position
    order = order_by_label(index, ids)
    if order is not None and (order == np.arange(len(ids))).all():
        return by_position
    if order is None and ids_are_positions and stated is None:
        way = "build the weights with those labels as their ids; from_draws also takes gdf= and on="
        _say_labels_are_unused(name, index, way)
        return by_position
    if order is None:
        raise InputError(
            f"The index of {name} does not match the weights' ids: "
            f"{describe_mismatch(index, ids)}. "
            "Set the index to the ids, as in gdf.set_index('GEOID'); or, if the rows are in "
            "the order of the weights, give align='position', or pass each column's to_numpy()."
        )
    if stated is None and (ids_are_positions or index.equals(pd.RangeIndex(len(ids)))):
        raise InputError(
            f"The index of {name} and the weights' ids are both 0..{len(ids) - 1}, but in "
            "different orders, as after sorting a frame, so label and position disagree. If "
            "the weights were built from the rows in their present order, match by position: "
            "pass each column's to_numpy(), or use reset_index(drop=True) and ids 0..n-1. If "
            "they were built before the rows were reordered, match by label: use "
            + ("sort_index()." if ids_are_positions else "loc[the weights' ids, as integers].")
        )
    if stated is None:
        infer("align", "label")
    return replace(by_position, order=order)


def _say_labels_are_unused(name: str, labels: pd.Index, way: str) -> None:
    infer("align", "position")
    # Rows that were filtered from a larger frame keep their numbers, which name no place.
    if labels.dtype.kind in "iu" and labels.name is None and labels.is_monotonic_increasing:
        return
    warn(
        "unused-labels",
        f"The labels of {name} (first: {label_at(labels, 0)!r}) were not used: the rows were "
        "matched to the weights by position, which is right only if both are in one order. If they "
        f"are, give align='position', or drop the labels. If not, {way}.",
    )


def _counts_rows(index: pd.Index | None) -> bool:
    """Told without comparing its labels one by one."""
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1


def align_to_weights(data: Any, name: str, weights: Weights, stated: str | None) -> Aligned:
    return align_values(data, name, weights.ids, weights.ids_are_positions, stated)


def align_companion(
    data: Any, name: str, values: Aligned, ids: pd.Index, ids_are_positions: bool
) -> Aligned:
    """Match an uncertainty or a population to the values. A scalar serves every site."""
    if _is_scalar(data):
        return Aligned(np.broadcast_to(np.asarray(data), len(ids)))
    cells, index = _unpack(data, name, len(ids), "there are")
    if index is not None and values.index is None:
        return align_values(data, name, ids, ids_are_positions, values.stated)
    if index is None or index.equals(values.index):
        return Aligned(cells, values.order)
    order = order_by_label(index, values.index)
    if order is None:
        raise InputError(
            f"The index of {name} does not match that of the values: "
            f"{describe_mismatch(index, values.index)}. Take both from one frame; or, if the rows "
            f"are in the same order, pass {name}.to_numpy() to match by position."
        )
    return Aligned(cells, order if values.order is None else order[values.order])


def align_with_values(data: Any, name: str, values: Aligned, weights: Weights) -> Aligned:
    # Comparing the ids reads them all, which a small sample of a large map should not have to.
    by_position = not _is_scalar(data) and weights.ids_are_positions
    return align_companion(data, name, values, weights.ids, by_position)


def align_to_index(data: Any, name: str, index: pd.Index) -> np.ndarray:
    """The cells of `data` in the order of `index`: a Series by label, the rest by position."""
    return align_companion(data, name, Aligned(np.empty(0), None, index), index, False).all()


def _unpack(data: Any, name: str, n: int, holder: str) -> tuple[np.ndarray, pd.Index | None]:
    data = _single_column(data)
    cells = as_cells(data, name)
    if len(cells) != n:
        raise InputError(
            f"{name} has length {len(cells):,} but {holder} {n:,} sites. Give one entry for each "
            "site, with NaN where it is unknown, or build the weights from the same rows."
        )
    return cells, data.index if isinstance(data, pd.Series) else None


def match_returns(
    data: Any, name: str, ids: pd.Index, positions: Positions, like: Any = None
) -> np.ndarray:
    """The cells of fieldwork results, in the order of a plan's `ids`.

    An unlabelled uncertainty is taken to be in the order of the values, `like`.
    """
    if _is_scalar(data) and like is not None:
        return np.broadcast_to(np.asarray(data), len(ids))
    data, like = (
        pd.Series(x) if isinstance(x, Mapping) else _single_column(x) for x in (data, like)
    )
    if not isinstance(data, pd.Series) and isinstance(like, pd.Series):
        data = pd.Series(_unpack(data, name, len(like), "the values cover")[0], index=like.index)
    if not isinstance(data, pd.Series):
        return _unpack(data, name, len(ids), "the plan has")[0]

    index = data.index.to_flat_index()
    cells = as_cells(data, name)
    ids, rows = ids.to_flat_index(), pd.RangeIndex(len(ids))
    if index.equals(ids) or (index.equals(rows) and not ids.isin(rows).all()):
        return cells
    if index.is_unique and ids.is_unique and len(index):
        order = positions_in(index, ids)
        found = order >= 0
        if found.all() or found.sum() == len(index):
            return np.ma.masked_array(cells[order], mask=~found)
        by_position = order_by_label(index, pd.Index(positions))
        if by_position is not None and len(index) == len(ids):
            return cells[by_position]
    raise InputError(
        f"The index of {name} does not match the plan's ids: "
        f"{describe_mismatch(index, ids)}. Index it by "
        "id, as in table.set_index('id'), reading ids as text if they have leading zeros; or, "
        f"if the rows are in the order of plan.sites, pass {name}.to_numpy()."
    )


def _single_column(data: Any) -> Any:
    return data.iloc[:, 0] if isinstance(data, pd.DataFrame) and data.shape[1] == 1 else data


def _is_scalar(data: Any) -> bool:
    return not isinstance(data, str) and (np.isscalar(data) or getattr(data, "ndim", 1) == 0)
