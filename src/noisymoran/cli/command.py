"""Carry out parsed command-line arguments."""

import re
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import libpysal
import numpy as np
import pandas as pd

from noisymoran.core.types import Mask
from noisymoran.corrected import CorrectedMoran
from noisymoran.display.style import pyplot
from noisymoran.errors import EvaluationError, InputError
from noisymoran.inputs.columns.rates import measure_rates
from noisymoran.inputs.keys import usual_keys
from noisymoran.inputs.maps import read_map
from noisymoran.inputs.names import find_column, get_column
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


def run(args: Namespace) -> CorrectedMoran | SampledMoran:
    if args.example:
        args.map = libpysal.examples.get_path("sids2.shp")
        args.events, args.population = "SID74", "BIR74"
    figure = _new_figure(args.plot) if args.plot else None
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
    weights = _weights(args, whole, kept, frame)
    result = _analyse(args, frame, weights)

    if figure is not None:
        draw = result.plot_convergence if isinstance(result, SampledMoran) else result.plot_scatter
        draw(figure.subplots())
        figure.savefig(args.plot, dpi=150)
    return result


def _analyse(args: Namespace, frame: pd.DataFrame, w: Weights) -> CorrectedMoran | SampledMoran:
    def column(name: str) -> pd.Series:
        return get_column(frame, find_column(frame, name))

    def column_or_number(name: str) -> Any:
        is_number = re.fullmatch(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", name)
        return float(name) if is_number and name not in frame else column(name)

    options = {name: getattr(args, name) for name in _PASSED_ON}
    for kind in ("se", "variance", "moe"):
        if getattr(args, kind):
            options[kind] = column_or_number(getattr(args, kind))
    if args.limits:
        options["limits"] = tuple(map(column, args.limits))
    sampling = args.budget is not None or args.tolerance is not None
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
    options |= {
        "budget": args.budget,
        "tolerance": args.tolerance,
        "design": args.design or "paired",
    }
    try:
        return SampledMoran(y, w, **options)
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


def _new_figure(path: str) -> Any:
    """Fail on a plot that cannot be saved before the analysis, not after it."""
    pyplot()
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 6), layout="constrained")
    if Path(path).suffix.lower().lstrip(".") not in figure.canvas.get_supported_filetypes():
        raise InputError(f"--plot needs a name that ends in .png, .pdf or .svg; got {path!r}.")
    if not Path(path).parent.is_dir():
        raise InputError(f"--plot names a folder that does not exist: {str(Path(path).parent)!r}.")
    return figure
