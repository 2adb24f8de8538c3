"""Carry out the command line on a map, with any table joined to it."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import libpysal
import numpy as np
import pandas as pd

from noisymoran.cli.values import as_number, sampling_options
from noisymoran.core.types import Mask
from noisymoran.corrected import CorrectedMoran
from noisymoran.errors import EvaluationError, InputError
from noisymoran.inputs.columns.rates import measure_rates
from noisymoran.inputs.keys import usual_keys
from noisymoran.inputs.maps import read_map
from noisymoran.inputs.names import find_column, fold, get_column
from noisymoran.inputs.tables.joins import join_table
from noisymoran.inputs.weights.record import Weights
from noisymoran.inputs.weights.rules import WEIGHTS_OPTIONS, is_weights_file, weights_for
from noisymoran.sampled import SampledMoran

_PASSED_ON = (
    "transformation",
    "permutations",
    "confidence",
    "seed",
    "nan_policy",
    "open_ended",
    "moe_level",
    "limits_level",
)


def analyse_map(args: Namespace) -> CorrectedMoran | SampledMoran:
    if args.example:
        args.map = libpysal.examples.get_path("sids2.shp")
        args.events, args.population = "SID74", "BIR74"
    whole = read_map(args.map, args.layer)
    # A stored index, as in GeoParquet, may hold the ids, and may repeat.
    whole = frame = whole.reset_index(drop=whole.index.name in (None, *whole.columns))
    if args.table:
        on = tuple(args.on.split("=", 1)) if args.on and "=" in args.on else args.on
        reading = {name: getattr(args, name) for name in ("encoding", "decimal", "sheet")}
        frame = join_table(whole, args.table, on, **reading)
    kept = np.asarray(whole.index.isin(frame.index))

    # Messages then name a place by its GEOID rather than by its row number.
    keys = [key for key in usual_keys(frame.columns) if get_column(frame, key).is_unique]
    if keys:
        frame = frame.set_axis(pd.Index(frame[keys[0]]).rename(None))
    return _analyse(args, frame, _weights(args, whole, kept, frame))


def _analyse(args: Namespace, frame: pd.DataFrame, w: Weights) -> CorrectedMoran | SampledMoran:
    def column(name: str) -> pd.Series:
        return get_column(frame, find_column(frame, name))

    def column_or_number(name: str) -> Any:
        number = None if fold(name) in map(fold, frame.columns) else as_number(name)
        return column(name) if number is None else number

    options = {name: getattr(args, name) for name in _PASSED_ON}
    for kind in ("se", "variance", "moe"):
        if getattr(args, kind):
            options[kind] = column_or_number(getattr(args, kind))
    if args.limits:
        options["limits"] = tuple(map(column, args.limits))
    sampling = sampling_options(args)
    if args.events:
        counts = column(args.events), column(args.population)
        distribution = args.distribution or "poisson"
        if not sampling:
            return CorrectedMoran.from_rates(*counts, w, distribution, **options)
        rates, _ = measure_rates(
            counts[0].to_numpy(), counts[1].to_numpy(), distribution, frame.index
        )
        y, options["variance"] = rates.as_cells(), rates.variance
    else:
        y = column(args.column)
        if not sampling:
            return CorrectedMoran(y, w, **options)
    try:
        return SampledMoran(y, w, **sampling, **options)
    except EvaluationError as error:
        # The values came from a file, so there is nothing to recover.
        raise InputError(error.reason) from None


def _weights(args: Namespace, whole: pd.DataFrame, kept: Mask, frame: pd.DataFrame) -> Weights:
    options = {name: getattr(args, name) for name in WEIGHTS_OPTIONS}
    if not is_weights_file(args.weights):
        return weights_for(frame, args.weights, **options)
    # The file describes the whole map, whose rows a join may have thinned.
    weights = weights_for(whole, args.weights, **options)
    return replace(weights.subset(kept), ids=frame.index)
