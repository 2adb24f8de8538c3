"""The confidence level that a column's name states."""

import re
from typing import Any

import pandas as pd

from noisymoran.errors import warn
from noisymoran.inputs.names import fold

_DEFAULT_LEVELS = {"moe": 0.90, "limits": 0.95}
_INTERVAL = r"(?:[lu]?c[il]|conf|cred|moe|margin|lower|upper|[lu]b)"
# As in "90% CI Lower Bound", "Crude95CI" and "lb90", but not in "under 50% of poverty".
_LEVEL = re.compile(
    rf"(?<![\d.])(80|90|95|99)[ _]?(?:%|percent)?[ _]?{_INTERVAL}"
    r"|(?:c[il]|[lu]b|lower|upper)[ _(]*(90|95|99)(?!\d)|(?:moe|error)[ _(]*(90|95|99) ?%"
)


def settle_level(kind: str, options: dict[str, Any]) -> None:
    """Take the level that the columns' names state, unless the caller gave one."""
    sources = options.get(kind)
    names = [
        x.name
        for x in (sources if isinstance(sources, tuple) else [sources])
        if isinstance(x, pd.Series)
    ]
    stated = {int(m[m.lastindex or 0]) / 100 for name in names if (m := _LEVEL.search(fold(name)))}
    key = f"{kind}_level"
    if len(stated) != 1 or (level := stated.pop()) == options.get(key, _DEFAULT_LEVELS[kind]):
        return
    advice = f"{key}= (--{kind}-level)"
    if (given := options.get(key)) is not None:
        warn(f"The name {names[0]!r} suggests a level of {level:g}, but {advice} is {given!r}.")
    else:
        options[key] = level
        warn(f"Took a level of {level:g} from the name {names[0]!r}. To choose, give {advice}.")
