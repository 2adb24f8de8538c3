"""From the bytes of a table file to rows of cells."""

import codecs
import csv
import io
import json
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import charset_normalizer
import pandas as pd

from noisymoran.errors import InputError, warn
from noisymoran.inputs.names import unknown_column

#: A one-variable table of all US block groups is about 30 MB.
MAX_BYTES = 500_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NUMERIC = re.compile(r"[\s±+/$-]*\d[\d\s.,eE+%-]*")


class Grid(NamedTuple):
    rows: list[list[Any]]
    #: The character between cells; None for a format that needs none.
    delimiter: str | None


def read_grid(path: Path, encoding: str | None, sheet: str | None) -> Grid:
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)  # a pipe has no size to check beforehand
    except OSError as error:
        raise InputError(f"Cannot open it ({error.strerror}). Check the path.") from None
    _check_size(len(content))
    if content.startswith(b"PK\x03\x04"):
        download = _download_in_archive(content)
        if download is None:
            return Grid(_read_workbook(content, sheet), None)
        content = download
    elif content.startswith(_OLD_EXCEL):
        return Grid(_read_workbook(content, sheet), None)
    text = _decode(content.removeprefix(codecs.BOM_UTF8), encoding).lstrip("\ufeff").rstrip("\x1a")
    if re.match(r"\s*(\[\s*[\[{\]]|\{)", text):
        return Grid(_read_json(text), None)
    return _read_delimited(text)


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"It is too large: over the limit of {MAX_BYTES // 10**6} MB. Download only the "
            "columns and places that you need."
        )


def _download_in_archive(content: bytes) -> bytes | None:
    """The data file of a data.census.gov zip; None for a workbook, which is a zip too."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
            names = [name for name in archive.namelist() if name.endswith("-Data.csv")]
            if len(names) > 1:
                raise InputError(f"It holds {len(names)} tables. Unzip it and pass one of them.")
            return archive.read(names[0]) if names else None
    except zipfile.BadZipFile as error:
        raise InputError(f"It is damaged ({error}). Download or save it again.") from None


def _read_workbook(content: bytes, sheet: str | None) -> list[list[Any]]:
    try:
        sheets = pd.read_excel(
            io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine="calamine"
        )
    except Exception as error:
        raise InputError(f"It is not a readable workbook ({error}). Save it as CSV.") from None
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(unknown_column(sheet, list(sheets)).replace("column", "sheet"))
        return sheets[sheet].to_numpy().tolist()
    tables = [name for name, cells in sheets.items() if min(cells.shape) > 1]
    if len(tables) > 1:
        raise InputError(f"It has several sheets, {tables}. Choose one with sheet= (--sheet).")
    return sheets[tables[0]].to_numpy().tolist() if tables else []


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    try:
        if encoding or marked or b"\0" not in content[:1000]:
            return content.decode(encoding or marked or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding or marked:
            raise InputError(
                f"It cannot be decoded ({error}). Check encoding= (--encoding)."
            ) from None
    matches = charset_normalizer.from_bytes(content)
    candidates = [name for match in matches for name in match.could_be_from_charset]
    if not candidates:
        raise InputError("It is not text. Pass CSV, TSV, xlsx or the API's JSON.")
    guess = "cp1252" if "cp1252" in candidates else candidates[0]
    if not guess.startswith("utf"):
        warn(
            f"It is not UTF-8, and was read as {guess}. Numbers are not affected; if names look "
            "wrong, give encoding= (--encoding)."
        )
    return content.decode(guess)


def _read_json(text: str) -> list[list[Any]]:
    try:
        rows = json.loads(text)
    except ValueError as error:
        raise InputError(f"It is not valid JSON ({error}). Download it again.") from None
    if isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        return rows
    if isinstance(rows, list) and all(isinstance(row, dict) for row in rows):
        names = list(dict.fromkeys(name for row in rows for name in row))
        return [names, *([row.get(name) for name in names] for row in rows)]
    raise InputError("Its JSON must be a list of rows, header first, as the Census API returns.")


def _read_delimited(text: str) -> Grid:
    declared = re.match(r'"?sep=(.)"?\s*?[\r\n]', text)
    if declared:
        delimiter, text = declared[1], "\n" + text[declared.end() :].removeprefix("\n")
    else:
        # csv.Sniffer is misled by titles, and by the semicolons in Census place names.
        delimiter = max("\t;|,", key=lambda mark: _plausibility(text[:50_000], mark))
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\r|\n|$)', '"', text)
    reader = _reader(text, delimiter, strict=True)
    try:
        return Grid(list(reader), delimiter)
    except csv.Error as error:
        raise InputError(
            f"It cannot be read near line {reader.line_num} ({error}). Look for an unclosed quote."
        ) from None


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _plausibility(sample: str, delimiter: str) -> tuple[bool, int]:
    """Whether splitting sets any number apart, and how many rows get one width."""
    rows = [row for row in _reader(sample, delimiter) if len(row) > 1]
    numbers = any(_NUMERIC.fullmatch(cell) for row in rows for cell in row)
    return numbers, max(Counter(map(len, rows)).values(), default=0)
