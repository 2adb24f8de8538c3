"""Take named columns, and weights if need be, from a DataFrame."""

import re
from collections.abc import Hashable, Mapping
from numbers import Integral, Real
from typing import Any

import pandas as pd

from noisymoran.errors import InputError, warn
from noisymoran.inputs.cells.text import without_marks
from noisymoran.inputs.column_names import fold, get_column
from noisymoran.inputs.frames.levels import LEVEL_OF_TITLE, settle_level
from noisymoran.inputs.variables.pairs import BETWEEN, PAIRED, split_options
from noisymoran.inputs.variables.shared.distances import between_sites, is_function
from noisymoran.inputs.variables.shared.replicates import CENSUS_COLUMNS
from noisymoran.inputs.variables.stated import KINDS
from noisymoran.inputs.weights.record import Weights
from noisymoran.inputs.weights.rules import WEIGHTS_OPTIONS, weights_for


def take_columns(
    frame: pd.DataFrame, column: Hashable, options: Mapping[str, Any]
) -> tuple[pd.Series, dict[str, Any]]:
    """One variable's values, and the `options` with its other columns in place of their names."""
    options = dict(options)
    missing = options.pop("missing", None)

    def resolve(source: Any) -> Any:
        if not _names_column(frame, source, column):
            return source
        return without_marks(get_column(frame, source, after=column), missing)

    values = without_marks(get_column(frame, column), missing)
    _resolve_shared(frame, column, options, missing)
    for keyword in [keyword for keyword in KINDS if keyword in options]:
        options[keyword] = KINDS[keyword]().with_each_source(options[keyword], resolve)
        if f"{keyword}_level" in KINDS[keyword].settings:
            settle_level(keyword, options, frame.attrs.get(LEVEL_OF_TITLE))
    if "guide" in options:
        options["guide"] = resolve(options["guide"])
    if names := _covariate_names(frame, options.get("covariates")):
        options["covariates"] = {x: without_marks(get_column(frame, x), missing) for x in names}
    return values, options


def take_pair(
    frame: pd.DataFrame, columns: tuple[Hashable, Hashable], options: Mapping[str, Any]
) -> tuple[tuple[pd.Series, ...], dict[str, Any]]:
    """As `take_columns`, for two variables."""
    rest = {name: value for name, value in options.items() if name not in PAIRED}
    missing = rest.pop("missing", None)
    halves = zip(columns, split_options(options), strict=True)
    taken = [take_columns(frame, column, own | {"missing": missing}) for column, own in halves]
    values, own = zip(*taken, strict=True)
    for name in BETWEEN:
        if isinstance(rest.get(name), str):
            rest[name] = without_marks(get_column(frame, rest[name]), missing)
    return values, rest | {name: tuple(one.get(name) for one in own) for name in own[0] | own[1]}


def _covariate_names(frame: pd.DataFrame, source: Any) -> list[Hashable]:
    """A list of labels names columns, unless it has an entry for each row."""
    if isinstance(source, str):
        return [source]
    listed = isinstance(source, list | tuple | pd.Index) and len(source) != len(frame)
    return list(source) if listed and all(map(pd.api.types.is_scalar, source)) else []


def take_weights(frame: pd.DataFrame, w: Any, options: dict[str, Any]) -> Weights:
    """The weights that `w` stands for. Their own keywords are removed from `options`."""
    return weights_for(frame, w, **{k: options.pop(k) for k in WEIGHTS_OPTIONS if k in options})


def _resolve_shared(
    frame: pd.DataFrame, column: Hashable, options: dict[str, Any], missing: Any
) -> None:
    if is_function(options.get("error_correlation")):
        options["error_correlation"] = between_sites(frame, options["error_correlation"])
    names = options.get("replicates")
    if isinstance(names, str):
        numbered = re.compile(re.escape(fold(names)) + r"[ _.]?\d+")
        names = [name for name in frame.columns if numbered.fullmatch(fold(name))]
        if not names:
            raise InputError(
                f"No columns are called {options['replicates']!r} and a number, as 'Var_Rep' "
                "stands for Var_Rep1 to Var_Rep80. Give their common start, or a list of them."
            )
    if isinstance(names, list | pd.Index) and all(map(pd.api.types.is_scalar, names)):
        columns = [without_marks(get_column(frame, name), missing) for name in names]
        options["replicates"] = pd.concat(columns, axis=1)
        # The Bureau's replicates of a zero do not vary, so its margins set the variances.
        is_census = set(map(fold, names)) == set(CENSUS_COLUMNS) and fold(column) == "estimate"
        if is_census and "moe" in map(fold, frame.columns) and not set(KINDS) & set(options):
            options["moe"] = "MOE"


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
