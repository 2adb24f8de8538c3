"""Put a DataFrame's columns in place of the names that a call gave for them."""

import re
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import pandas as pd

from noisymoran.errors import InputError, warn
from noisymoran.inferences import infer
from noisymoran.inputs.arguments.options import Options, VariableOptions
from noisymoran.inputs.arguments.types import Marks
from noisymoran.inputs.cells.text import without_marks
from noisymoran.inputs.column_names import fold, get_column
from noisymoran.inputs.variables.shared.distances import between_sites, is_function
from noisymoran.inputs.variables.shared.replicates import CENSUS_COLUMNS
from noisymoran.inputs.variables.stated import KINDS


def take_columns(
    frame: pd.DataFrame, column: Hashable, options: Options
) -> tuple[pd.Series, Options]:
    """One variable's values, and the `options` with its other columns in place of their names."""
    values, variable = _take_variable(frame, column, options.variable)
    sampling = options.sampling
    if sampling.guide is not None:
        sampling = replace(
            sampling, guide=_column_or_value(frame, column, variable.missing, sampling.guide)
        )
    return values, replace(options, variable=variable, sampling=sampling)


def take_pair(
    frame: pd.DataFrame, x: Hashable, y: Hashable, options: Options
) -> tuple[pd.Series, pd.Series, Options]:
    """As `take_columns`, for two variables."""
    x_values, x_options = _take_variable(frame, x, options.pair[0])
    y_values, y_options = _take_variable(frame, y, options.pair[1])
    shared = options.variable

    def column_if_named(given: Any) -> Any:
        if not isinstance(given, str):
            return given
        return without_marks(get_column(frame, given), shared.missing)

    variable = replace(
        shared,
        covariance=column_if_named(shared.covariance),
        error_correlation=column_if_named(shared.error_correlation),
    )
    return x_values, y_values, replace(options, variable=variable, pair=(x_options, y_options))


def _take_variable(
    frame: pd.DataFrame, column: Hashable, options: VariableOptions
) -> tuple[pd.Series, VariableOptions]:
    values = without_marks(get_column(frame, column), options.missing)
    if is_function(options.error_correlation):
        correlations = between_sites(frame, options.error_correlation)
        options = replace(options, error_correlation=correlations)
    options = _with_replicates(frame, column, options)

    take = partial(_column_or_value, frame, column, options.missing)
    for keyword, given in options.stated_errors().items():
        kind = KINDS[keyword]
        options = replace(options, **{keyword: kind().with_each_source(given, take)})

    if names := _covariate_names(frame, options.covariates):
        covariates: Any = {x: without_marks(get_column(frame, x), options.missing) for x in names}
        options = replace(options, covariates=covariates)
    return values, options


def _column_or_value(
    frame: pd.DataFrame, values: Hashable, missing: Marks | None, source: Any
) -> Any:
    if not _names_column(frame, source, values):
        return source
    return without_marks(get_column(frame, source, after=values), missing)


def _covariate_names(frame: pd.DataFrame, source: Any) -> list[Hashable]:
    """A list of labels names columns, unless it has an entry for each row."""
    if isinstance(source, str):
        return [source]
    listed = isinstance(source, list | tuple | pd.Index) and len(source) != len(frame)
    return list(source) if listed and all(map(pd.api.types.is_scalar, source)) else []


def _with_replicates(
    frame: pd.DataFrame, column: Hashable, options: VariableOptions
) -> VariableOptions:
    names: Any = options.replicates
    if isinstance(names, str):
        numbered = re.compile(re.escape(fold(names)) + r"[ _.]?\d+")
        names = [name for name in frame.columns if numbered.fullmatch(fold(name))]
        if not names:
            raise InputError(
                f"No columns are called {options.replicates!r} and a number, as 'Var_Rep' "
                "stands for Var_Rep1 to Var_Rep80. Give their common start, or a list of them."
            )
    if not (isinstance(names, list | pd.Index) and all(map(pd.api.types.is_scalar, names))):
        return options
    columns = [without_marks(get_column(frame, name), options.missing) for name in names]
    options = replace(options, replicates=pd.concat(columns, axis=1))
    # The Bureau's replicates of a zero do not vary, so its margins set the variances.
    is_census = set(map(fold, names)) == set(CENSUS_COLUMNS) and fold(column) == "estimate"
    if is_census and "moe" in map(fold, frame.columns) and not options.stated_errors():
        infer("moe", "MOE")
        return replace(options, moe="MOE")
    return options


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
            "ambiguous-column",
            f"{source!r} was taken as the label of a column, not as one number for every site. "
            f"To say which, pass gdf[{source!r}], or numpy.array({source!r}) for the number.",
        )
    return True
