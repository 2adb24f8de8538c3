"""Turn one column, of any dtype, into floats and notes."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from noisymoran.core.types import Mask, Vector
from noisymoran.errors import InputError
from noisymoran.inputs.columns.census import API_CODES, NOTE_OF_REASON, TEXT_CODES, Note

Labels: TypeAlias = pd.Index | Sequence[Any] | np.ndarray

_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"}
_MARGIN_SIGN = re.compile(r"^(?:±|\+/-|\+-)\s*")
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)\$?
    (?P<digits>[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)? | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
    \s*%?(?P<open>[-+]?)""",
    re.VERBOSE,
)


class Column(NamedTuple):
    """A private copy of the numbers, NaN where there is none. An open-ended median keeps
    its bound. `notes` is None when every cell is an ordinary finite number."""

    numbers: Vector
    notes: np.ndarray | None


def as_cells(data: Any, name: str) -> np.ndarray:
    """A flat array of the cells of `data`, without reading those of a memory map."""
    if isinstance(data, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        if pd.api.types.is_numeric_dtype(data.dtype) and not isinstance(data.dtype, np.dtype):
            return data.to_numpy(dtype=float, na_value=np.nan)
        return data.to_numpy()
    if sparse.issparse(data):
        # Anything but a column is refused below by its shape, without being made dense.
        is_column = math.prod(data.shape) == max(data.shape)
        data = data.toarray() if is_column else np.broadcast_to(0.0, data.shape)
    try:
        cells = data if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError as error:
        raise InputError(f"{name} must hold one number for each site ({error})") from None
    if cells.ndim == 0:
        raise InputError(
            f"{name} must hold one number for each site, but got {data!r:.60}. To name a "
            "column, use from_dataframe."
        )
    if cells.size != max(cells.shape):
        raise InputError(
            f"{name} has shape {cells.shape}, but must hold one number for each site. Pass one "
            "column; for a grid, use CorrectedMoran.from_raster, or flatten it in the order of "
            "the weights."
        )
    return cells.reshape(-1)


def read_column(cells: np.ndarray, name: str, labels: Labels) -> Column:
    """Read numbers, numbers held as text, and Census annotations."""
    if cells.dtype.kind not in "biufOUST":
        raise InputError(f"{name} has dtype {cells.dtype}. Convert it to real numbers first.")
    if cells.dtype.kind in "biuf":
        numbers, notes = as_floats(cells), None
    else:
        numbers, notes = _read_text(as_objects(cells), name, labels)
    if notes is None:
        if not len(numbers) or max(API_CODES) / 2 < numbers.min() <= numbers.max() < math.inf:
            return Column(numbers, None)
        notes = np.zeros(len(numbers), np.int8)

    refuse(
        np.isinf(numbers),
        f"{name} is infinite",
        labels,
        "Set unknown ones to NaN to leave those sites out.",
    )
    for code, note in API_CODES.items():
        # A code that has been through float32 is rounded, and must still be recognised.
        found = (numbers == code) | (numbers == float(np.float32(code)))
        numbers[found], notes[found] = np.nan, note
    return Column(numbers, notes)


def as_floats(cells: Any) -> Vector:
    """A contiguous float64 copy, with NaN for masked cells."""
    numbers = np.array(np.ma.getdata(cells), dtype=np.float64, order="C")
    if np.ma.isMaskedArray(cells):
        numbers[np.ma.getmaskarray(cells)] = np.nan
    return numbers


def as_objects(cells: np.ndarray) -> np.ndarray:
    """A copy as Python objects, with None for masked cells."""
    objects = np.array(np.ma.getdata(cells), dtype=object)
    objects[np.ma.getmaskarray(cells)] = None
    return objects


def refuse(wrong: Mask, what: str, labels: Labels, advice: str) -> None:
    """Raise if any site is `wrong`, naming how many and the first."""
    if wrong.any():
        first = label_at(labels, int(wrong.argmax()))
        raise InputError(
            f"{what} at {wrong.sum():,} of {len(wrong):,} sites (first: {first!r}). {advice}"
        )


def label_at(labels: Labels, position: int) -> Any:
    label = labels[position]
    return label.item() if isinstance(label, np.generic) else label


def _read_text(cells: np.ndarray, name: str, labels: Labels) -> tuple[Vector, np.ndarray]:
    numbers = np.empty(len(cells))
    notes = np.zeros(len(cells), np.int8)
    for position, cell in enumerate(cells):
        try:
            numbers[position], notes[position] = _read_cell(cell)
        except (TypeError, ValueError):
            raise InputError(
                f"{name} holds {cell!r:.60} in row {label_at(labels, position)!r}, which is "
                "neither a number nor a Census annotation. Correct it, or make it empty to "
                "leave that site out. Decimals take a point, as in 1,234.5."
            ) from None
    return numbers, notes


def _read_cell(cell: Any) -> tuple[float, Note]:
    if isinstance(cell, bytes):
        cell = cell.decode()
    if not isinstance(cell, str):
        return (math.nan if cell is None or cell is pd.NA else float(cell)), Note.NONE
    text = _MARGIN_SIGN.sub("", cell.strip()).replace("\N{MINUS SIGN}", "-")
    if text.lower() in _BLANKS:
        return math.nan, Note.NONE
    if text.upper() in TEXT_CODES:
        return math.nan, TEXT_CODES[text.upper()]
    if text in NOTE_OF_REASON:
        return math.nan, NOTE_OF_REASON[text]
    match = _NUMBER.fullmatch(text)
    if match is None:
        raise ValueError(cell)
    number = float(match["sign"] + match["digits"].replace(",", ""))
    return number, Note.OPEN_ENDED if match["open"] else Note.NONE
