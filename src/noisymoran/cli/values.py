"""What some of the command line's arguments mean, for maps and rasters alike."""

import re
from argparse import Namespace
from typing import Any


class Default(float):
    """A flag's default, which a column's name may overrule where the same number typed may not."""


def is_default(value: Any) -> bool:
    return isinstance(value, Default)


def as_number(text: str) -> float | None:
    return float(text) if re.fullmatch(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) else None


def sampling_options(args: Namespace) -> dict[str, Any]:
    """Empty unless a sample was asked for."""
    given = {name: getattr(args, name) for name in ("budget", "tolerance", "design")}
    return {name: value for name, value in given.items() if value is not None}
