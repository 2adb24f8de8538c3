"""Blank the marks that the caller has declared to mean "missing"."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.inputs.columns.notes import note_of_mark
from noisymoran.inputs.columns.text import read_cell
from noisymoran.inputs.names import fold
from noisymoran.inputs.types import Marks


def without_marks(column: pd.Series, missing: Marks | None) -> pd.Series:
    """A copy with those cells blank. A mark with a reason of its own, as "Suppressed", keeps it."""
    if missing is None:
        return column
    marks = missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    wanted = {_meaning(mark) for mark in marks if note_of_mark(str(mark)) is None}
    if column.dtype == np.float32:
        wanted |= {float(np.float32(x)) for x in wanted if isinstance(x, float)}
    found = column.isin([cell for cell in column.unique() if _meaning(cell) in wanted])
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.mask(found)
    return column.astype(object).mask(found) if found.any() else column


def _meaning(cell: Any) -> float | str:
    """-999 is '-999.0', and 'n.a.' is 'N.A.'."""
    try:
        number, note = read_cell(cell)
    except (TypeError, ValueError):
        return fold(cell)
    return fold(cell) if note or math.isnan(number) else number
