"""Read a table as it was downloaded, or as a spreadsheet saved it."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from noisymoran.errors import InputError, about
from noisymoran.inputs.keys import is_usual_key, usual_keys
from noisymoran.inputs.names import fold
from noisymoran.inputs.options import check_choice
from noisymoran.inputs.tables.decimals import with_decimal_points
from noisymoran.inputs.tables.files import read_grid
from noisymoran.inputs.types import FilePath

_SEARCHED_ROWS = 100
# The API's geography columns, and their widths in a GEOID.
_GEOID_PARTS = {"state": 2, "county": 3, "tract": 6, "block group": 1}


def read_table(
    path: FilePath,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    keys: Collection[str] = (),
) -> pd.DataFrame:
    """Read a data.census.gov download, the Census API's JSON, or a CSV, TSV or xlsx file.

    Text cells stay text, so that ids keep their zeros and annotations their meaning. Every
    class reads such columns, and `as_numbers` converts one. Files over 500 MB are refused.

    Parameters
    ----------
    path : str or path
        The file. A download may still be zipped.
    encoding : str, optional
        By default detected.
    decimal : {".", ","}, optional
        The decimal mark. By default detected, with an error where it is ambiguous.
    sheet : str, optional
        Which sheet, in a workbook that has several.
    keys : list of str
        Id columns other than GEOID and its usual variants. They are never read as numbers.
    """
    decimal = None if decimal is None else check_choice("decimal", decimal, (".", ","))
    wanted = set(map(fold, keys))

    def is_key(name: Any) -> bool:
        return is_usual_key(name) or fold(name) in wanted

    with about(f"Table {str(path)!r}"):
        grid = read_grid(Path(path), encoding, sheet)
        cleaned = ([_tidy(cell) for cell in row] for row in grid.rows)
        rows = [(line, row) for line, row in enumerate(cleaned, 1) if _filled(row)]
        start = _find_header([row for _, row in rows[:_SEARCHED_ROWS]], is_key)
        header, body = rows[start][1], rows[start + 1 :]
        body = [(line, row) for line, row in body if row != header]
        if body and _is_label_row(body[0][1]):
            body = body[1:]
        if not body:
            raise InputError("It has a header but no rows. Check that the download finished.")
        columns = _to_columns(header, body)
        values = [k for k, (name, _) in enumerate(columns) if not is_key(name)]
        rewritten = with_decimal_points([columns[k] for k in values], decimal, grid.delimiter)
        cells = {k: column for k, (_, column) in enumerate(columns)} | dict(
            zip(values, rewritten, strict=True)
        )
    table = pd.DataFrame(cells, dtype=object).set_axis([name for name, _ in columns], axis=1)
    return _with_geoid(table)


def _tidy(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip().strip("\u200b\ufeff")
    return "" if cell is None else cell


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _find_header(rows: list[list[Any]], is_key: Any) -> int:
    """The first row that names a key, or else the first about as full as the data."""
    wide = [k for k, row in enumerate(rows) if _filled(row) > 1]
    if not wide:
        raise InputError("It has no table of two or more columns. Check that it is the right file.")
    usual = Counter(_filled(rows[k]) for k in wide).most_common(1)[0][0]
    full = [k for k in wide if _filled(rows[k]) >= usual - (rows[k][0] == "")]
    return next((k for k in wide if any(map(is_key, rows[k]))), full[0])


def _is_label_row(row: list[Any]) -> bool:
    """data.census.gov describes its columns in a second header row."""
    return any(
        fold(cell) in ("geography", "geographic area name") or "!!" in str(cell) for cell in row
    )


def _to_columns(
    header: list[Any], body: list[tuple[int, list[Any]]]
) -> list[tuple[str, list[Any]]]:
    named = [k for k, name in enumerate(header) if name != ""]
    width = named[-1] + 1
    for line, row in body:
        if _filled(row[width:]):
            raise InputError(
                f"Row {line} has more cells than the header has names: {row!r:.120}. Put quotes "
                "around any value that contains the delimiter."
            )
        row.extend([""] * (width - len(row)))
    return [(" ".join(str(header[k]).split()), [row[k] for _, row in body]) for k in named]


def _with_geoid(table: pd.DataFrame) -> pd.DataFrame:
    """Add the GEOID that the API's separate geography columns spell."""
    names = {fold(name): name for name in table.columns}
    levels = [level for level in _GEOID_PARTS if level in names]
    if usual_keys(table.columns) or not levels or levels != list(_GEOID_PARTS)[: len(levels)]:
        return table
    parts = [table[names[level]].astype(str).str.zfill(_GEOID_PARTS[level]) for level in levels]
    geoid = parts[0].str.cat(parts[1:]) if len(parts) > 1 else parts[0]
    return table.assign(GEOID=geoid) if geoid.str.isdigit().all() else table
