"""Covariates: columns of numbers or of categories, matched to the values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from noisymoran.core.ratio.regression import basis_of, residuals
from noisymoran.core.ratio.sums import centre, centring_of
from noisymoran.core.types import Mask, Matrix, Vector
from noisymoran.errors import InputError, UnusableMap, warn
from noisymoran.inferences import infer
from noisymoran.inputs.arguments.memory import check_room
from noisymoran.inputs.cells.notes import Note
from noisymoran.inputs.cells.numbers import read_column
from noisymoran.inputs.cells.text import read_cell
from noisymoran.inputs.column_names import fold
from noisymoran.inputs.variables.alignment import Aligned, align_with_values
from noisymoran.inputs.variables.description import Variable
from noisymoran.inputs.variables.omissions import MIN_SITES
from noisymoran.inputs.weights.record import Weights

# As many as the smallest map has about its mean.
_LEAST_FREEDOM = 3
# A judgement: a column with more distinct values is a measurement, and not a set of classes.
_FEW_CLASSES = 20
# The basis is dense, and the correction holds about ten arrays of its size.
_MOST_CELLS = 30_000_000
_BYTES_A_CELL = 75
# About half a minute of the products of those arrays.
_MOST_WORK = 10**10


@dataclass(frozen=True, eq=False)
class Covariate:
    """In the order of the weights, and NaN where missing. Categories are numbered."""

    numbers: Vector
    is_category: bool
    #: None for a column that has only a position.
    name: str | None


def read_covariates(variable: Variable, values: Aligned, weights: Weights) -> list[Covariate]:
    labels = values.labels(weights.ids)
    columns = _columns(variable.covariates)
    stated = _stated_categories(variable.categorical, [key for key, _ in columns])
    found = []
    for key, column in columns:
        name = f"covariate {key!r}"
        title = key if isinstance(key, str) else None
        cells = align_with_values(column, name, values, weights).all()
        if stated is None:
            is_category = isinstance(column.dtype, pd.CategoricalDtype) or _holds_names(cells, name)
        else:
            is_category = fold(key) in stated
        if is_category:
            codes = pd.factorize(np.where(cells.astype(str) == "", None, cells))[0]  # type: ignore[call-overload]
            found.append(Covariate(np.where(codes < 0, np.nan, codes), True, title))
        else:
            numbers, notes, _ = read_column(cells, name, labels, variable.keep_codes)
            # A top-coded median keeps its bound, which is not the exact value.
            numbers = numbers if notes is None else np.where(notes == 0, numbers, np.nan)
            found.append(Covariate(numbers, False, title))
    if stated is None:
        pairs = zip(columns, found, strict=True)
        infer("categorical", [str(key) for (key, _), one in pairs if one.is_category])
    return found


def _stated_categories(categorical: Any, keys: list[Any]) -> set[str] | None:
    if categorical is None:
        return None
    names = list(categorical) if pd.api.types.is_list_like(categorical) else [categorical]
    if unknown := [name for name in names if fold(name) not in map(fold, keys)]:
        raise InputError(
            f"categorical (--categorical) names {unknown[0]!r}, which is not among the covariates, "
            f"{keys[:12]}."
        )
    return set(map(fold, names))


def incomplete(covariates: list[Covariate]) -> Mask:
    return np.logical_or.reduce([np.isnan(covariate.numbers) for covariate in covariates])


def regression_basis(covariates: list[Covariate], kept: Mask | slice, values: Vector) -> Matrix:
    """For the sites `kept`, whose `values` must have something left to describe."""
    columns = [covariate.numbers[kept] for covariate in covariates]
    n = len(values)
    levels = [
        np.unique(x) if c.is_category else None for c, x in zip(covariates, columns, strict=True)
    ]
    fewer = "Use fewer covariates or categories; a column of ids is a category for each site."
    width = sum(1 if x is None else len(x) for x in levels)
    if width * n > _MOST_CELLS or width**2 * (n + 12 * width) > _MOST_WORK:
        raise UnusableMap(f"{width:,} covariates are too many for {n:,} sites. {fewer}")
    check_room(_BYTES_A_CELL * width * (n + 5 * width), f"{width:,} covariates", "fewer of them")
    design = [
        x if names is None else x[:, None] == names
        for x, names in zip(columns, levels, strict=True)
    ]
    basis = basis_of(np.column_stack(design).astype(float))
    if n - basis.shape[1] < _LEAST_FREEDOM:
        raise UnusableMap(
            f"{basis.shape[1] - 1:,} covariates are too many for {n:,} sites. {fewer}"
        )
    z = centre(values, centring_of(values))
    if np.linalg.norm(residuals(z, basis)) < 1e-9 * np.linalg.norm(z):
        raise UnusableMap(
            "The covariates fit the values exactly, which leaves no residuals. Is the variable "
            "itself among them?"
        )
    return basis


def _columns(data: Any) -> list[tuple[Any, Any]]:
    if isinstance(data, dict):
        columns = list(data.items())
    elif isinstance(data, pd.Series | pd.DataFrame):
        columns = list(pd.DataFrame(data).items())
    elif isinstance(data, pd.Categorical):
        columns = [(0, data)]
    else:
        table = data.toarray() if sparse.issparse(data) else np.asanyarray(data)
        if table.ndim not in (1, 2) or len(table) < MIN_SITES:
            raise InputError(
                f"covariates must have a row for each site, but has the shape {table.shape}. If "
                "its columns are the sites, transpose it. To name columns, use from_dataframe."
            )
        columns = list(enumerate(table.reshape(len(table), -1).T))
    if not columns:
        raise InputError("covariates has no columns. Leave it out, or give at least one.")
    return [(key, x if hasattr(x, "dtype") else np.asarray(x)) for key, x in columns]


def _holds_names(cells: np.ndarray, name: str) -> bool:
    """Text is names unless it is mostly numbers; so a stray word among numbers is refused."""
    if cells.dtype.kind not in "OUST":
        return False
    distinct = pd.unique(cells[~pd.isna(cells)].astype(object))
    numbers = 0
    words = 0
    has_open_class = False
    for cell in distinct:
        try:
            number, note = read_cell(cell)
        except (TypeError, ValueError):
            words += 1
            continue
        # "2a" is likelier a class than a number with a flag.
        is_class = note == Note.FLAGGED and "." not in str(cell)
        words = words + is_class
        numbers = numbers + (not (is_class or np.isnan(number)))
        has_open_class |= note == Note.OPEN_ENDED and not np.isnan(number)
        has_open_class |= note == Note.SUPPRESSED and str(cell).lstrip()[0] in "<≤"
    # Among a few values, "4+" is a class. Among many, "250,000+" is a median's bound.
    if has_open_class and len(distinct) <= min(_FEW_CLASSES, len(cells) / 2):
        return True
    text = [cell.strip() for cell in distinct if isinstance(cell, str)]
    if words >= numbers or any(x.isdecimal() and x != "0" and x[0] == "0" for x in text):
        return True
    if text and not words and all(map(str.isdecimal, text)) and len(text) <= len(cells) / 5:
        warn(
            "covariate-type",
            f"{name} is text with few values, and was read as numbers. List the covariates that "
            "are categories in categorical= (--categorical); or convert it with astype('category') "
            "or astype(float).",
        )
    return False
