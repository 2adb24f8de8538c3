"""The confidence level that a column's name, or a table's title, states."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from noisymoran.errors import warn
from noisymoran.inputs.arguments.options import VariableOptions
from noisymoran.inputs.column_names import fold

#: Its key in a table's `attrs`.
LEVEL_OF_TITLE = "noisymoran_level_of_title"
_NUMBER = r"(?<![\d.])(99[._,][589]|(?:80|90|95|99)(?:[.,]0)?)(?!\d)"
_PERCENT = r"[ _]?(?:%|per ?cent)"
# As in "90% CI Lower Bound", "Crude95CI", "moe95" and "confidence level of 95%", but not in
# "under 50% of poverty".
_LEVEL = re.compile(
    rf"{_NUMBER}(?:{_PERCENT})?[ _]?(?:[lu]?c[il]|conf|cred|moe|margin|lower|upper|[lu]b)"
    rf"|(?:c[il]|[lu]b|lower|upper|moe)[ _(]*{_NUMBER}"
    rf"|(?:error|margin|confidence)\D{{0,20}}{_NUMBER}{_PERCENT}"
)
_LIKE_AN_INTERVAL = re.compile(r"(?<![a-z])(conf(idence)?|ci)(?![a-z])")


def level_in(texts: Iterable[Any]) -> float | None:
    """None unless they state one level, and no other."""
    found = (m[m.lastindex or 0] for text in texts for m in _LEVEL.finditer(fold(text)))
    levels = {round(float(re.sub("[_,]", ".", number)) / 100, 4) for number in found}
    return levels.pop() if len(levels) == 1 else None


def with_level_of_names(
    options: VariableOptions, keyword: str, of_title: float | None
) -> VariableOptions:
    """Take the level that the columns' names state, unless the caller gave one."""
    sources = getattr(options, keyword)
    columns = sources if isinstance(sources, tuple) else [sources]
    names = [column.name for column in columns if isinstance(column, pd.Series)]
    level = level_in(names)
    in_force = options.level_of(keyword)
    if level == in_force or not names:
        return options

    name = names[0]
    key = f"{keyword}_level"
    flag = f"{key}= (--{keyword}-level)"
    if getattr(options, key) is not None:
        if level:
            warn(
                "level",
                f"The name {name!r} suggests a level of {level:g}, but {flag} is {in_force}.",
            )
    elif level:
        warn("level", f"Took a level of {level:g} from the name {name!r}. To choose, give {flag}.")
        return replace(options, **{key: level})  # type: ignore[arg-type]
    elif of_title not in (None, in_force):
        # A title may be about other columns, so it is not followed.
        warn(
            "level",
            f"The table's title or notes name a level of {of_title:g}, but {name!r} was taken "
            f"at {in_force:g}. Say which with {flag}.",
        )
    elif keyword == "moe" and not of_title and _LIKE_AN_INTERVAL.search(fold(name)):
        warn(
            "level",
            f"{name!r} was taken as a 90% margin, as the US Census Bureau's are. Most other "
            f"publishers give 95%: say which with {flag}.",
        )
    return options
