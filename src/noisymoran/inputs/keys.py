"""Recognise and compare the ids that link a table or a weights file to a map."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from noisymoran.inputs.names import fold

_USUAL_NAME = re.compile(r"(?:aff)?geo[ _.]?id(?:fq)?_?(?:\d\d)?|fips|gisjoin")
_WRAPPING = re.compile(r"""^'|^="(?=.*"$)|"$""")
_SUMMARY_LEVEL = re.compile(r"^\d{3}\w{2,4}us(?=.)")


def is_usual_key(name: Any) -> bool:
    return _USUAL_NAME.fullmatch(fold(name)) is not None


def usual_keys(names: Iterable[Hashable]) -> list[Hashable]:
    return [name for name in names if is_usual_key(name)]


def comparable(ids: Iterable[Any]) -> pd.Index:
    """Ids without what downloads add and spreadsheets lose. A missing id becomes ''."""
    return pd.Index([_comparable(value) for value in ids], dtype=object)


def _comparable(value: Any) -> str:
    if pd.isna(value):
        return ""
    text = _SUMMARY_LEVEL.sub("", _WRAPPING.sub("", fold(value)))
    digits = re.fullmatch(r"(\d+)(?:\.0+)?", text)
    return (digits[1].lstrip("0") or "0") if digits else text
