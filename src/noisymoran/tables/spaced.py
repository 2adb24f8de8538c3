"""The cells of a table whose columns lie between runs of spaces.

Nothing marks an empty cell there, and a name may be several words. Either would shift the cells
after it, so every row must have as many as the others.
"""

import re
from collections import Counter

from noisymoran.errors import InputError, warn

# Cells that wide gaps set apart, which may hold single spaces; and else words, or quoted text.
_CELLS = re.compile(r"\S+(?: \S+)*"), re.compile(r'"[^"]*"|\S+')
_NUMBER = re.compile(r"[-+]?[\d.,]*\d\S*")
_WAY_OUT = "Put quotes around any text with a space, and NA in empty cells; or save it as CSV."

Rows = list[tuple[int, list[str]]]


def split_at_spaces(text: str) -> Rows:
    """Each row with its line's number, and a title or a note as one cell. Empty for mere prose."""
    lines = [(k, line) for k, line in enumerate(text.splitlines(), 1) if line.strip(" \t-=")]
    problem = None
    for pattern in _CELLS:
        rows = [[cell.strip('"') for cell in pattern.findall(line)] for _, line in lines]
        data = [k for k, row in enumerate(rows) if any(map(_NUMBER.fullmatch, row))]
        width, count = (Counter(len(rows[k]) for k in data).most_common(1) or [(0, 0)])[0]
        if width < 2 or count < max(2, len(lines) / 2):
            continue
        first, *_, last = (k for k in data if len(rows[k]) == width)
        # A header of years has numbers too, but not in the same cells as the data.
        start = first - 1 if first and _digits(rows[first]) == _digits(rows[first + 1]) else first
        if pattern is _CELLS[-1] and start < first:
            rows[start] = _header(lines[start][1], rows[start], rows[first])
        last += len(rows) > last + 1 and last + 1 in data and len(rows[last + 1]) < width
        odd = next((k for k in range(start, last + 1) if len(rows[k]) != width), None)
        if odd is None:
            inside = range(start, last + 1)
            return [(n, rows[k] if k in inside else [x]) for k, (n, x) in enumerate(lines)]
        problem = f"line {lines[odd][0]} has {len(rows[odd])} cells where most have {width}"
    if problem:
        raise InputError(f"Its columns lie between spaces, and {problem}. {_WAY_OUT}")
    return []


def _digits(row: list[str]) -> list[bool]:
    return [any(map(str.isdigit, cell)) for cell in row]


def _header(line: str, words: list[str], first: list[str]) -> list[str]:
    if len(words) != len(first) and len(apart := _CELLS[0].findall(line)) == len(first):
        return apart
    if len(words) != len(first) + 1:
        return words
    names = [" ".join(words[:2]), *words[2:]]
    pairs = ", ".join(f"{name!r} is {cell}" for name, cell in zip(names[:8], first, strict=False))
    warn(
        "header",
        f"Its header has one word more than its rows have cells, so the first two were taken as "
        f"one name. Check the first row: {pairs}. If that is wrong, put quotes around the name "
        "that has two words.",
    )
    return names
