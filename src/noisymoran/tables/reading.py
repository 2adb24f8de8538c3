"""Read a table as it was downloaded, or as a spreadsheet saved it."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from noisymoran.errors import InputError, about
from noisymoran.inferences import INFERRED, inferring
from noisymoran.inputs.arguments.checks import check_choice
from noisymoran.inputs.arguments.types import FilePath, Marks
from noisymoran.inputs.cells.text import without_marks
from noisymoran.inputs.column_names import fold
from noisymoran.inputs.ids.geographies import spelled_id
from noisymoran.inputs.ids.spelling import is_usual_key, names_whole_id
from noisymoran.inputs.variables.levels import LEVEL_OF_TITLE, level_in
from noisymoran.tables.archives import ZIP, read_content
from noisymoran.tables.decimals import settle_marks, with_decimal_points
from noisymoran.tables.delimited import as_utf8, read_delimited
from noisymoran.tables.grid import Grid
from noisymoran.tables.layout import keep_data
from noisymoran.tables.selection import Where, select_rows
from noisymoran.tables.workbooks import read_workbook


def read_table(
    path: FilePath,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | Sequence[int] | None = None,
    notes: str | None = None,
    sheet: str | None = None,
    member: str | None = None,
    keys: Collection[str] = (),
    where: Where | None = None,
    missing: Marks | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx or JSON table as its publisher ships it, without titles and notes.

    Text cells stay text, so that ids keep their zeros and annotations their meaning. Every
    class reads such columns, and `as_numbers` converts one. Files over 500 MB are refused.
    The table's ``attrs["inferred"]`` says what was detected.

    Parameters
    ----------
    path : str or path
        The file. It may be zipped or gzipped.
    encoding : str, optional
        By default detected.
    delimiter : str, optional
        The character between the cells of a text file; " " stands for runs of spaces. By default
        detected.
    decimal : {".", ","}, optional
        The decimal mark. By default detected, with an error where it is ambiguous.
    header : int or list, optional
        The row, or the rows, that hold the names. They count from 1, as in a spreadsheet. The
        names in several rows are joined, as in "2017 Pay". By default detected.
    notes : {"drop", "keep"}, optional
        "keep" keeps the rows below the header that look like notes or totals.
    sheet : str, optional
        Which sheet, in a workbook that has several.
    member : str, optional
        Which file, in a zip that has several tables.
    keys : list of str
        Id columns other than GEOID and its usual variants. They are never read as numbers.
    where, missing
        As for `join_table`.
    """
    decimal = None if decimal is None else check_choice("decimal", decimal, (".", ","))
    notes = None if notes is None else check_choice("notes", notes, ("drop", "keep"))
    wanted = set(map(fold, keys))

    def is_key(name: str) -> bool:
        return is_usual_key(name) or fold(name) in wanted

    with about(f"Table {str(path)!r}"), inferring(alone=True) as inferred:
        grid = read_grid(Path(path), encoding, delimiter, sheet, member)
        names, titles = keep_data(grid, is_key, header, notes)
        values = [k for k, name in enumerate(names) if name and not is_key(name)]
        marks = settle_marks({k: _text(grid, k) for k in values}, names, decimal, grid.delimiter)
        columns = {}
        for k in (k for k, name in enumerate(names) if name):
            text = with_decimal_points(_text(grid, k), *marks[k]) if k in marks else _text(grid, k)
            column = _as_objects(text, grid.typed[k] if grid.typed else None)
            columns[k] = without_marks(column, missing) if k in marks else column
            grid.columns[k] = text = None
            pa.default_memory_pool().release_unused()
        table = pd.DataFrame(columns, copy=False)
        table.columns = [names[k] for k in columns]
        _unpack_keys(table)
        if not any(map(names_whole_id, table.columns)) and (spelled := spelled_id(table)):
            table.insert(table.shape[1], "GEOID", spelled[0])
        if level := level_in(titles):
            table.attrs[LEVEL_OF_TITLE] = level
        table.attrs[INFERRED] = inferred
        return select_rows(table, where).reset_index(drop=True) if where else table


def _unpack_keys(table: pd.DataFrame) -> None:
    """Add a column for each key that one named like 'age,sex,geo\\time' holds."""
    for packed, cells in list(table.items()):
        names = str(packed).partition("\\")[0].split(",")
        if len(names) < 2 or not all(re.fullmatch(r"\w+", x) and x not in table for x in names):
            continue
        if (cells.astype(str).str.count(",") == len(names) - 1).all():
            table[names] = cells.str.split(",", expand=True).astype(object)


def _text(grid: Grid, k: int) -> pa.Array:
    """A column's cells that the file holds as text; the others are blank."""
    if grid.typed is None:
        return grid.columns[k]
    return pc.if_else(pd.isna(grid.typed[k]), grid.columns[k], pa.scalar("", pa.large_string()))


def _as_objects(text: pa.Array, typed: np.ndarray | None) -> pd.Series:
    # Equal cells share one string, which halves the memory of most tables.
    encoded = text.dictionary_encode()
    cells = encoded.dictionary.to_numpy(zero_copy_only=False)[np.asarray(encoded.indices)]
    return pd.Series(
        cells if typed is None else np.where(pd.isna(typed), cells, typed), dtype=object
    )


_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_grid(
    path: Path, encoding: str | None, delimiter: str | None, sheet: str | None, member: str | None
) -> Grid:
    content = read_content(path, member)
    if content.startswith((ZIP, _OLD_EXCEL)):
        return read_workbook(content, sheet)
    content = as_utf8(content, encoding)
    if re.match(rb"\s*(\[\s*[\[{\]]|\{)", content):
        return Grid.of_rows(enumerate(_read_json(content), 1))
    return read_delimited(content, delimiter)


def _read_json(content: bytes) -> list[list[Any]]:
    try:
        rows = json.loads(content)
    except ValueError as error:
        raise InputError(f"It is not valid JSON ({error}). Download it again.") from None
    if isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        return rows
    if isinstance(rows, list) and all(isinstance(row, dict) for row in rows):
        names = list(dict.fromkeys(name for row in rows for name in row))
        return [names, *([row.get(name) for name in names] for row in rows)]
    raise InputError("Its JSON must be a list of rows, header first, as the Census API returns.")
