"""Read weights for a map from a GAL or GWT file."""

import contextlib
import io
import warnings
from pathlib import Path
from typing import Any

import libpysal
import numpy as np
import pandas as pd
from scipy import sparse

from noisymoran.errors import InputError, warn
from noisymoran.inputs.frames import find_column, fold, get_column
from noisymoran.inputs.keys import comparable
from noisymoran.inputs.weights.objects import Weights, read_weights


def weights_from_file(path: Path, frame: pd.DataFrame, id_column: str | None = None) -> Weights:
    """The file's weights, with a row for each row of `frame`, in its order."""
    try:
        with path.open(errors="replace") as file:
            header = file.readline().split()
        # libpysal prints and warns about islands; the summary reports them.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            reader = libpysal.io.open(str(path), "r", path.suffix.lower().lstrip("."))
            with contextlib.closing(reader):
                given = read_weights(reader.read())
    except Exception as error:
        raise InputError(f"Cannot read the weights file {str(path)!r} ({error}).") from None

    declared = [c for c in frame.columns if len(header) > 3 and fold(c) == fold(header[-1])]
    rows = _rows_in_file(comparable(given.ids), frame, id_column, declared)
    if (rows < 0).any():
        warn(f"{(rows < 0).sum():,} rows of the map are not in the weights file, and are islands.")
    found = np.flatnonzero(rows >= 0)
    pick = sparse.csr_array(
        (np.ones(len(found)), (found, rows[found])), shape=(len(frame), given.n)
    )
    matrix = read_weights(pick @ given.matrix @ pick.T).matrix
    return Weights(matrix, frame.index, f"from {path.name}")


def _rows_in_file(
    ids: pd.Index, frame: pd.DataFrame, id_column: str | None, declared: list[Any]
) -> np.ndarray:
    """For each row of the map, its row in the file; -1 if it has none."""
    columns = {name: frame[name] for name in frame.columns if frame[name].dtype.name != "geometry"}
    positions = {f"row numbers from {k}": range(k, len(frame) + k) for k in (0, 1)}
    if id_column is None:
        rounds = [{name: columns[name] for name in declared}, columns | positions]
    elif id_column == "position" and id_column not in columns:
        rounds = [positions]
    else:
        rounds = [{id_column: get_column(frame, find_column(frame, id_column))}]

    for candidates in rounds:
        matches = {}
        for name, values in candidates.items():
            keys = comparable(values)
            if keys.is_unique and ids.is_unique:
                rows = ids.get_indexer(keys)
                # Row numbers mean nothing in a file that was made for a larger map.
                needed = len(ids) if name in positions else min(len(ids), len(keys))
                if (rows >= 0).sum() == needed:
                    matches[name] = rows
        if len({rows.tobytes() for rows in matches.values()}) > 1:
            raise InputError(
                f"The ids in the weights file could be any of {list(matches)}, which disagree. "
                "Name the column with --weights-id, or give --weights-id position."
            )
        if matches:
            return next(iter(matches.values()))
    raise InputError(
        f"The ids in the weights file ({', '.join(ids[:3])}, ...) match no column of the map. "
        "Check that the file was made for this map."
    )
