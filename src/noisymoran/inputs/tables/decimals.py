"""Settle whether a table's decimal mark is a point or a comma, and rewrite it as a point."""

import re
from typing import Any

from noisymoran.errors import InputError

_NUMBER = re.compile(
    r"([\s±+/$\N{MINUS SIGN}-]*)(\d[\d.,'\u2019\s]*?)((?:[eE][-+]?\d+)?\s*%?[+-]?)"
)
_SPACED = re.compile(r"\d{1,3}(?:['\u2019\s]\d{3})+(?:[.,]\d+)?")
_VALID = {
    ".": re.compile(r"(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d+)?"),
    ",": re.compile(r"(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+)?"),
}


def with_decimal_points(
    columns: list[tuple[str, list[Any]]], decimal: str | None, delimiter: str | None
) -> list[list[Any]]:
    """Each named column's cells. Its own cells decide its mark, or else the other columns'."""
    parsed = [[_split(cell) for cell in cells] for _, cells in columns]
    evidence = [{_mark_shown(parts[1]) for parts in column if parts} - {None} for column in parsed]
    overall = set().union(*evidence)
    results = []
    for (name, cells), column, own in zip(columns, parsed, evidence, strict=True):
        marks = {decimal} if decimal else own or overall
        mark = next(iter(marks)) if len(marks) == 1 else None
        if mark is None:
            _refuse_if_ambiguous(name, column, bool(marks) or delimiter == ";")
        results.append(
            [_rewrite(cell, parts, mark or ".") for cell, parts in zip(cells, column, strict=True)]
        )
    return results


def _split(cell: Any) -> tuple[str, ...] | None:
    """What comes before the digits, the digits with their marks, and what comes after."""
    match = _NUMBER.fullmatch(cell) if isinstance(cell, str) else None
    if match is None:
        return None
    before, digits, after = match.groups()
    if _SPACED.fullmatch(digits):
        digits = re.sub(r"[^\d.,]", "", digits)
    elif after in ("+", "-") and re.fullmatch(r"[1-9]\d{0,2}[.,]\d00", digits):
        digits = re.sub(r"\D", "", digits)  # the bound of a median, such as 250,000+
    return before, digits, after


def _mark_shown(digits: str) -> str | None:
    fitting = [mark for mark, valid in _VALID.items() if valid.fullmatch(digits)]
    return fitting[0] if len(fitting) == 1 else None


def _refuse_if_ambiguous(name: str, column: list[tuple[str, ...] | None], suspect: bool) -> None:
    numbers = [parts[1] for parts in column if parts]
    unclear = [
        n for n in numbers if not n.isdigit() and all(v.fullmatch(n) for v in _VALID.values())
    ]
    # 52.340 beside 890, with no other fraction in the file, looks like grouped thousands.
    grouped = any("." in n for n in unclear) and any(n.isdigit() and n != "0" for n in numbers)
    if unclear and (suspect or grouped):
        raise InputError(
            f"Column {name!r} holds {unclear[0]!r}, which is ambiguous: its mark could separate "
            "decimals or thousands. Give the decimal mark with decimal='.' or ',' (--decimal)."
        )


def _rewrite(cell: Any, parts: tuple[str, ...] | None, mark: str) -> Any:
    if parts is None:
        return cell
    before, digits, after = parts
    if mark == "," and _VALID[","].fullmatch(digits):
        digits = digits.replace(".", "").replace(",", ".")
    return before + digits + after
