"""Find one index's labels in another."""

import pandas as pd
from pandas.api.types import is_numeric_dtype

from noisymoran.core.types import Positions
from noisymoran.inputs.ids.labels import label_at


def order_by_label(index: pd.Index, wanted: pd.Index) -> Positions | None:
    if not (index.is_unique and wanted.is_unique) or index.nlevels != wanted.nlevels:
        return None
    order = positions_in(index, wanted)
    return None if (order < 0).any() else order


def positions_in(index: pd.Index, wanted: pd.Index) -> Positions:
    """Where each of `wanted` is in a unique `index`, or -1. 37009 and '37009' are one label."""
    if is_numeric_dtype(index.dtype) != is_numeric_dtype(wanted.dtype):
        numbered = _as_integers(index), _as_integers(wanted)
        if all(labels.is_unique for labels in numbered):
            index, wanted = numbered
    return index.get_indexer(wanted)


def _as_integers(labels: pd.Index) -> pd.Index:
    digits = labels.inferred_type == "string" and all(str(x).isdecimal() for x in labels)
    return pd.Index([int(label) for label in labels]) if digits else labels


def describe_mismatch(index: pd.Index, wanted: pd.Index) -> str:
    for labels in (index, wanted):
        if not labels.is_unique:
            return f"the label {label_at(labels, int(labels.duplicated().argmax()))!r} repeats"
    absent = ~wanted.to_flat_index().isin(index.to_flat_index())
    return (
        f"{absent.sum():,} of {len(wanted):,} labels are absent (first: "
        f"{label_at(wanted, int(absent.argmax()))!r}; the index starts with {label_at(index, 0)!r})"
    )
