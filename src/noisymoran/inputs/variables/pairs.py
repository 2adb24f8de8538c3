"""Two variables on one map, each with its own kind of uncertainty."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from noisymoran.core.types import Vector
from noisymoran.errors import InputError, about, warn
from noisymoran.inputs.cells.notes import Note
from noisymoran.inputs.cells.numbers import read_column, refuse
from noisymoran.inputs.variables.alignment import Aligned, align_to_weights, align_with_values
from noisymoran.inputs.variables.description import describe, name_of
from noisymoran.inputs.variables.measurements import ErrorFacts
from noisymoran.inputs.variables.sites import MapFacts, Sites, keep_usable, read_rows
from noisymoran.inputs.variables.stated import KINDS, for_counts_only
from noisymoran.inputs.weights.objects import read_weights

#: The options that come as pairs; and those that are between the two errors at one site.
PAIRED = (*KINDS, *(name for kind in KINDS.values() for name in kind.settings), "error_uncertainty")
BETWEEN = ("covariance", "error_correlation")


class Pair(NamedTuple):
    x: Sites
    y: Sites
    #: Of the two errors at each site; None where they are independent.
    covariance: Vector | None
    names: tuple[str, ...]

    def facts(self, transformation: str) -> MapFacts:
        both = {"x": self.x.errors, "y": self.y.errors}
        errors = ErrorFacts(
            max(one.uncertainty for one in both.values()),
            reading=", ".join(f"{one.reading} for {k}" for k, one in both.items() if one.reading),
            doubt=" ".join(f"For {k}: {one.doubt}" for k, one in both.items() if one.doubt),
        )
        return replace(self.x.facts(transformation), errors=errors)


def read_pair(x: Any, y: Any, w: Any, options: Mapping[str, Any], nan_policy: str) -> Pair:
    weights, own = read_weights(w), split_options(options)
    if not any(name in one for one in own for name in KINDS):
        raise InputError(
            "Give the uncertainties as pairs, as in se=(se_x, se_y), or se=(se_x, None) with "
            "population=(None, people). For two exact variables, pass variance=0."
        )
    first = align_to_weights(x, "x", weights)
    second = align_with_values(y, "y", first, weights)
    # Its uncertainty may be in its own order.
    index = y.index if isinstance(y, pd.Series) else first.index
    second = Aligned(second.cells, second.order, index)
    common = {name: value for name, value in options.items() if name not in (*PAIRED, *BETWEEN)}
    variables = []
    for name, data, values, stated in zip("xy", (x, y), (first, second), own, strict=True):
        with about(f"For {name}"):
            variables.append(read_rows(describe(data, common | stated, name), values, weights))

    names = tuple(
        (name_of(data) or name) + " rate" * ("population" in stated)
        for name, data, stated in zip("xy", (x, y), own, strict=True)
    )
    given = [name for name in BETWEEN if options.get(name) is not None]
    if not given:
        of_x, of_y = keep_usable(variables, {}, weights, nan_policy)
        if of_x.variance.any() and np.array_equal(of_x.values, of_y.values):
            warn("x and y are equal, so their errors must be too. Pass error_correlation=1.")
        return Pair(of_x, of_y, None, names)
    if len(given) > 1:
        raise InputError("Give only one of covariance= and error_correlation=.")
    name, labels = given[0], first.labels(weights.ids)
    if np.ndim(options[name]) > 1 and np.shape(options[name])[1] > 1:
        raise InputError(
            f"Here {name} is between the errors of x and y at one site: give a number, or one "
            "for each site. Errors that are shared between sites need CorrectedMoran."
        )
    between = read_column(
        align_with_values(options[name], name, first, weights).all(), name, labels, True
    ).numbers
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
    return Pair(of_x, of_y, covariance if of_x.used is None else covariance[of_x.used], names)


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords of x, and those of y."""
    own: tuple[dict[str, Any], dict[str, Any]] = {}, {}
    for name in PAIRED:
        pair = options.get(name)
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            if name in KINDS and not isinstance(pair, Real | None):
                raise InputError(
                    f"{name} must be a pair, for x and for y, as in {name}=(of_x, of_y). Put None "
                    "for a variable that is exact, or has another kind of uncertainty."
                )
            pair = pair, pair
        for stated, source in zip(own, pair, strict=True):
            if source is not None:
                stated[name] = source
    shared = [name for name in PAIRED if not isinstance(options.get(name), tuple | list)]
    for_counts_only(own, [*shared, "missing_events"])
    return own
