"""Find a column by its name."""

import difflib
from collections.abc import Hashable
from typing import Any

import pandas as pd

from noisymoran.errors import InputError


def get_column(frame: Any, name: Hashable) -> pd.Series:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a DataFrame or GeoDataFrame; got {type(frame).__name__}.")
    if not isinstance(name, Hashable):
        raise InputError(f"Expected the name of one column; got {type(name).__name__}.")
    if name not in frame.columns:
        raise InputError(unknown_column(name, list(frame.columns)))
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"{column.shape[1]} columns are called {name!r}. Rename all but one.")
    return column


def find_column(frame: pd.DataFrame, name: Hashable) -> Hashable:
    """The column of a file that `name` means, forgiving letter case and stray spaces."""
    if name in frame.columns:
        return name
    matches = [column for column in frame.columns if fold(column) == fold(name)]
    if len(matches) > 1:
        raise InputError(f"{name!r} could mean any of {matches}. Spell it exactly.")
    if not matches:
        raise InputError(unknown_column(name, list(frame.columns)))
    return matches[0]


def fold(name: Any) -> str:
    return " ".join(str(name).split()).casefold()


def unknown_column(name: Any, columns: list[Any]) -> str:
    folded = {fold(column): column for column in columns}
    nearest = difflib.get_close_matches(fold(name), folded, n=1, cutoff=0.5)
    if nearest:
        return f"There is no column {name!r}. Did you mean {folded[nearest[0]]!r}?"
    shown = ", ".join(f"{column!r:.40}" for column in columns[:12])
    return f"There is no column {name!r}. The columns are {shown}{', ...' * (len(columns) > 12)}."
