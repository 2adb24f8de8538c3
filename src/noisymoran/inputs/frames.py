"""Take named columns, and weights if need be, from a DataFrame."""

from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import pandas as pd

from noisymoran.errors import warn
from noisymoran.inputs.columns.rates import Rates
from noisymoran.inputs.columns.uncertainty import KINDS
from noisymoran.inputs.names import get_column
from noisymoran.inputs.weights.record import Weights
from noisymoran.inputs.weights.rules import WEIGHTS_OPTIONS, weights_for


def unpack_frame(
    frame: pd.DataFrame, column: Hashable, w: Any, options: dict[str, Any]
) -> tuple[Any, Weights, dict[str, Any]]:
    """`y`, `w` and keyword arguments for a constructor, with column names looked up."""

    def resolve(source: Any) -> Any:
        return get_column(frame, source) if _names_column(frame, source, column) else source

    y: Any = get_column(frame, column)
    options = dict(options)
    for kind in KINDS:
        if kind == "limits" and isinstance(options.get(kind), tuple | list):
            options[kind] = tuple(map(resolve, options[kind]))
        elif kind in options:
            options[kind] = resolve(options[kind])
    if "population" in options:
        y = Rates(y, resolve(options.pop("population")), options.pop("distribution", "poisson"))
    return y, take_weights(frame, w, options), options


def take_weights(frame: pd.DataFrame, w: Any, options: dict[str, Any]) -> Weights:
    """The weights that `w` stands for. Their own keywords are removed from `options`."""
    return weights_for(frame, w, **{k: options.pop(k) for k in WEIGHTS_OPTIONS if k in options})


def _names_column(frame: pd.DataFrame, source: Any, values: Hashable) -> bool:
    """A number is a label if a column has it, in the same type; otherwise it is a constant."""
    if isinstance(source, str):
        return True
    if source is None or isinstance(source, bool) or not pd.api.types.is_hashable(source):
        return False
    if not isinstance(source, Real):
        return source in frame.columns
    whole = isinstance(source, Integral)
    labels = [x for x in frame.columns if isinstance(x, Real) and isinstance(x, Integral) == whole]
    if source not in labels or source == values:
        return False
    # Columns numbered from 0, or by fractions, easily meet a number that was meant as one.
    if not whole or float(source) < len(frame.columns):
        warn(
            f"{source!r} was taken as the label of a column, not as one number for every site. "
            f"To say which, pass gdf[{source!r}], or numpy.array({source!r}) for the number."
        )
    return True
