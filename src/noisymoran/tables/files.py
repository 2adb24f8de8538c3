"""From a table file, of any format, to its cells."""

import json
import re
from pathlib import Path
from typing import Any

from noisymoran.errors import InputError
from noisymoran.tables.archives import ZIP, read_content
from noisymoran.tables.delimited import as_utf8, read_delimited
from noisymoran.tables.grid import Grid
from noisymoran.tables.workbooks import read_workbook

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_grid(path: Path, encoding: str | None, sheet: str | None, member: str | None) -> Grid:
    content = read_content(path, member)
    if content.startswith((ZIP, _OLD_EXCEL)):
        return read_workbook(content, sheet)
    content = as_utf8(content, encoding)
    if re.match(rb"\s*(\[\s*[\[{\]]|\{)", content):
        return Grid.of_rows(enumerate(_read_json(content), 1))
    return read_delimited(content)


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
