"""Two variables on one map, each with its own kind of uncertainty."""

from collections.abc import Hashable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from noisymoran.core.types import Vector
from noisymoran.errors import InputError, about, warn
from noisymoran.inputs.cells.notes import Note
from noisymoran.inputs.cells.numbers import read_column, refuse
from noisymoran.inputs.cells.text import without_marks
from noisymoran.inputs.frames.column_names import get_column
from noisymoran.inputs.frames.named_columns import take_columns
from noisymoran.inputs.variables.alignment import Aligned, align_companion, align_to_weights
from noisymoran.inputs.variables.rates import Rates
from noisymoran.inputs.variables.sites import Sites, check_combination, keep_usable, read_variable
from noisymoran.inputs.variables.stated import KINDS, choose_uncertainty
from noisymoran.inputs.weights.objects import read_weights

_DATA = (*KINDS, "population")
_SETTINGS = ("moe_level", "limits_level", "distribution")
_BETWEEN = ("covariance", "error_correlation")


class Pair(NamedTuple):
    x: Sites
    y: Sites
    #: Of the two errors at each site; None where they are independent.
    covariance: Vector | None


def read_pair(x: Any, y: Any, w: Any, options: dict[str, Any], nan_policy: str) -> Pair:
    """`options` are the constructor's keywords that concern the errors."""
    weights, own = read_weights(w), _split(options)
    if not any(name in one for one in own for name in _DATA):
        raise InputError(
            "Give the uncertainties as pairs, as in se=(se_x, se_y), or se=(se_x, None) with "
            "population=(None, people). For two exact variables, pass variance=0."
        )
    first = align_to_weights(x, "x", weights)

    def beside_x(data: Any, name: str) -> Aligned:
        return align_companion(data, name, first, weights.ids, weights.ids_are_positions)

    second = beside_x(y, "y")
    if isinstance(y, pd.Series):  # its uncertainty may be in its own order
        second = Aligned(second.cells, second.order, y.index)
    elif first.index is not None:
        second = Aligned(second.cells, second.order, first.index)
    variables = []
    for name, data, values, stated in zip("xy", (x, y), (first, second), own, strict=True):
        with about(f"For {name}"):
            distribution = stated.pop("distribution", "poisson")
            if "population" in stated:
                data = Rates(data, stated.pop("population"), distribution)
            elif not set(KINDS) & set(stated):
                stated["variance"] = 0
            errors = choose_uncertainty(
                **stated, open_ended=options["open_ended"], codes=options["codes"]
            )
            check_combination(data, errors)
            variables.append(read_variable(data, values, errors, weights, name))

    given = [name for name in _BETWEEN if options[name] is not None]
    if not given:
        of_x, of_y = keep_usable(variables, {}, weights, nan_policy)
        if of_x.variance.any() and np.array_equal(of_x.values, of_y.values):
            warn("x and y are equal, so their errors must be too. Pass error_correlation=1.")
        return Pair(of_x, of_y, None)
    if len(given) > 1:
        raise InputError("Give only one of covariance= and error_correlation=.")
    name, labels = given[0], first.labels(weights.ids)
    if np.ndim(options[name]) > 1 and np.shape(options[name])[1] > 1:
        raise InputError(
            f"Here {name} is between the errors of x and y at one site: give a number, or one "
            "for each site. Errors that are shared between sites need CorrectedMoran."
        )
    between = read_column(beside_x(options[name], name).all(), name, labels, True).numbers
    spreads = np.sqrt(variables[0].measured.variance) * np.sqrt(variables[1].measured.variance)
    refuse(
        np.abs(between) > (spreads if name == "covariance" else 1) * (1 + 1e-6),
        f"{name} implies a correlation beyond -1 or 1",
        labels,
        "A covariance is the correlation times both standard errors, in the units of the values.",
    )
    gaps = {Note.MISSING_UNCERTAINTY: np.isnan(between)}
    of_x, of_y = keep_usable(variables, gaps, weights, nan_policy)
    covariance = between if name == "covariance" else between * spreads
    return Pair(of_x, of_y, covariance if of_x.used is None else covariance[of_x.used])


def take_pair(
    frame: pd.DataFrame, columns: tuple[Hashable, Hashable], options: dict[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """The two variables, and the `options` with columns in place of their names."""
    rest = {k: v for k, v in options.items() if k not in (*_DATA, *_SETTINGS, "missing")}
    missing, values, resolved = options.get("missing"), [], []
    for column, stated in zip(columns, _split(options), strict=True):
        data, stated = take_columns(frame, column, stated | {"missing": missing})
        if isinstance(data, Rates):
            stated |= {"population": data.population, "distribution": data.distribution}
        values.append(data.events if isinstance(data, Rates) else data)
        resolved.append(stated)
    for name in _BETWEEN:
        if isinstance(rest.get(name), str):
            rest[name] = without_marks(get_column(frame, rest[name]), missing)
    names = {*resolved[0], *resolved[1]}
    return values, rest | {name: tuple(one.get(name) for one in resolved) for name in names}


def _split(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords of x, and those of y."""
    own: tuple[dict[str, Any], dict[str, Any]] = {}, {}
    for name in (*_DATA, *_SETTINGS):
        pair = options.get(name)
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            if name in _DATA and not isinstance(pair, Real | None):
                raise InputError(
                    f"{name} must be a pair, for x and for y, as in {name}=(of_x, of_y). Put None "
                    "for a variable that is exact, or has another kind of uncertainty."
                )
            pair = pair, pair
        for stated, source in zip(own, pair, strict=True):
            if source is not None:
                stated[name] = source
    return own
