"""The cells of CSV and its kin, in whatever encoding and with whatever delimiter."""

import codecs
import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterable
from typing import Any

import charset_normalizer
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from noisymoran.errors import InputError, warn
from noisymoran.inputs.tables.grid import Grid, holds_text, trimmed

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMERIC = re.compile(r"[\s±+/$-]*\d[\d\s.,eE+%-]*")
_HEAD, _BLOCK = 200_000, 1 << 20
_MAX_CELLS = 300_000_000


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    content = content.removeprefix(codecs.BOM_UTF8)
    if encoding or b"\0" in content[:1000] or not _is_utf8(content):
        content = _decode(content, encoding).encode()
    while content.startswith(codecs.BOM_UTF8):
        content = content.removeprefix(codecs.BOM_UTF8)
    return content.rstrip(b"\x1a")


def read_delimited(content: bytes) -> Grid:
    head = content[:_HEAD].decode(errors="ignore")
    declared = re.match(r'"?sep=(.)"?\s*?(?=[\r\n])', head)
    if declared:
        delimiter, content = declared[1], content[len(declared[0].encode()) :]
    else:
        # csv.Sniffer is misled by titles, and by the semicolons in Census place names.
        delimiter = max("\t;|,", key=lambda mark: _plausibility(head[:50_000], mark))
    frame = _parse(content, delimiter, max(map(len, _reader(head[:100_000], delimiter)), default=1))
    columns = []
    for name in list(frame):
        column = pa.chunked_array(pa.array(frame.pop(name))).combine_chunks()
        columns.append(trimmed(column.fill_null("").cast(pa.large_string())))
    if any(
        pc.any(pc.match_substring_regex(c, "[\r\n]")).as_py() for c in columns if b'"' in content
    ):
        _check_quotes(content, delimiter)
    while len(columns) > 1 and not holds_text(columns[-1]).any():
        columns.pop()
    return Grid(columns, np.arange(1, len(columns[0]) + 1), delimiter)


def _parse(content: bytes, delimiter: str, width: int) -> pd.DataFrame:
    """Every line, padded to the width of the longest."""
    lines = max(content.count(b"\n"), content.count(b"\r")) + 1
    for _ in range(10):
        if lines * width > min(_MAX_CELLS, 20 * len(content) + 1_000_000):
            break
        try:
            return pd.read_csv(
                io.BytesIO(content or b"\n"),
                sep=delimiter,
                # pandas drops the surplus of a line that starts a chunk; a spare column shows it.
                names=range(width + 1),
                dtype="string[pyarrow]",
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except pd.errors.ParserError as error:
            longer = re.search(r"saw (\d+)", str(error))
            if longer is None:
                _check_quotes(content, delimiter)
                raise InputError(
                    f"It cannot be read ({error}). Look for an unclosed quote."
                ) from None
            width = max(int(longer[1]), width * 5 // 4)
    raise InputError(
        f"Some of its lines have {width:,} cells, far more than the rest. Put quotes around any "
        "value that contains the delimiter."
    )


def _check_quotes(content: bytes, delimiter: str) -> None:
    """pandas lets a stray quote swallow the lines up to the next one."""
    padded = re.compile(rf'" +(?={re.escape(delimiter)}|\r|\n|$)')
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    reader = _reader((padded.sub('"', line) for line in lines), delimiter, strict=True)
    try:
        deque(reader, maxlen=0)
    except csv.Error as error:
        raise InputError(
            f"It cannot be read near line {reader.line_num} ({error}). Look for an unclosed quote."
        ) from None


def _is_utf8(content: bytes) -> bool:
    decoder, view = codecs.getincrementaldecoder("utf-8")(), memoryview(content)
    try:
        for start in range(0, len(content), _BLOCK):
            decoder.decode(view[start : start + _BLOCK], final=start + _BLOCK >= len(content))
    except UnicodeDecodeError:
        return False
    return True


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    try:
        if stated := encoding or marked:
            return content.decode(stated)
    except (UnicodeDecodeError, LookupError) as error:
        raise InputError(f"It cannot be decoded ({error}). Check encoding= (--encoding).") from None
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


def _reader(text: str | Iterable[str], delimiter: str, strict: bool = False) -> Any:
    lines = io.StringIO(text, newline="") if isinstance(text, str) else text
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _plausibility(sample: str, delimiter: str) -> tuple[bool, int]:
    """Whether splitting sets any number apart, and how many rows get one width."""
    rows = [row for row in _reader(sample, delimiter) if len(row) > 1]
    numbers = any(_NUMERIC.fullmatch(cell) for row in rows for cell in row)
    return numbers, max(Counter(map(len, rows)).values(), default=0)
