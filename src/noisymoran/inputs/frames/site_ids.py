"""The ids of sites: to link a table or a weights file to a map, and to name a site in a message."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from noisymoran.inputs.frames.column_names import fold

_WHOLE_ID = re.compile(r"(aff)?geoid(fq)?\d{0,2}|fips|gisjoin")
_AREA = r"(st|state|stco|co|cnty|county|(census)?tract|place|location|area|geo|geography|cbsa|puma)"
_PERHAPS_AN_ID = re.compile(
    rf"\w*fips(code|no|id|txt)?\d*|fips{_AREA}|{_AREA}(code|cd|id)|stcnty|zcta5?(ce)?\d*|zip(code)?"
)
_WRAPPING = re.compile(r"""^'|^="(?=.*"$)|"$""")
_SUMMARY_LEVEL = re.compile(r"^(\d{3})\w{2,4}us")
# NHGIS puts a G in front, and a zero after the state and after the county.
_GISJOIN = re.compile(r"g(?:(\d{5})|(\d\d)0(?:(\d{5})|(\d{3})0(\d*))?)")


def squash(name: Any) -> str:
    """'County Code', 'county_code' and 'CountyCode' are one name."""
    return re.sub(r"[\W_]", "", fold(name))


def names_whole_id(name: Any) -> bool:
    """Whether it is GEOID or a variant. Other usual names may hold only a part of an id."""
    return _WHOLE_ID.fullmatch(squash(name)) is not None


def is_usual_key(name: Any) -> bool:
    return names_whole_id(name) or _PERHAPS_AN_ID.fullmatch(squash(name)) is not None


def usual_keys(names: Iterable[Hashable]) -> list[Hashable]:
    """The likeliest first."""
    return sorted(filter(is_usual_key, names), key=names_whole_id, reverse=True)


def comparable(ids: Iterable[Any]) -> pd.Index:
    """Ids without what downloads add and spreadsheets lose. A missing id becomes ''."""
    return pd.Index([_comparable(value) for value in ids], dtype=object)


def summary_levels(ids: Iterable[Any]) -> pd.Index:
    """The Census Bureau's level of each id, as the 050 of 0500000US01001; '' without one."""
    matches = (_SUMMARY_LEVEL.match(_WRAPPING.sub("", fold(value))) for value in ids)
    return pd.Index([match[1] if match else "" for match in matches], dtype=object)


def _comparable(value: Any) -> str:
    if pd.isna(value):
        return ""
    text = _WRAPPING.sub("", fold(value))
    text = _SUMMARY_LEVEL.sub("", text) or text
    if gisjoin := _GISJOIN.fullmatch(text):
        text = "".join(filter(None, gisjoin.groups()))
    digits = re.fullmatch(r"(\d+)(?:\.0+)?", text)
    return (digits[1].lstrip("0") or "0") if digits else text


Labels: TypeAlias = pd.Index | Sequence[Any] | np.ndarray

_frame: ContextVar[pd.DataFrame | None] = ContextVar("frame", default=None)


def label_at(labels: Labels, position: int) -> Any:
    label = labels[position]
    return label.item() if isinstance(label, np.generic) else label


def site_at(labels: Labels, position: int) -> Any:
    """Its label; or, if that is a mere row number of a frame that has ids, its id."""
    label, frame = label_at(labels, position), _frame.get()
    if frame is None or label not in frame.index:
        return label
    for key in usual_keys(frame.columns):
        ids = frame[key]
        if isinstance(ids, pd.Series) and ids.is_unique:
            return label_at(ids.array, frame.index.get_loc(label))
    return label


@contextmanager
def naming_sites_of(frame: Any) -> Iterator[None]:
    numbered = isinstance(frame, pd.DataFrame) and frame.index.dtype.kind in "iu"
    token = _frame.set(
        frame if numbered and not frame.index.name and frame.index.is_unique else None
    )
    try:
        yield
    finally:
        _frame.reset(token)
