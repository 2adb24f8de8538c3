"""Carry out the command line on a raster and its error layer."""

from argparse import Namespace
from typing import Any

from noisymoran.cli.arguments import as_number, flag_of, sampling_options
from noisymoran.corrected import CorrectedMoran
from noisymoran.errors import InputError, about
from noisymoran.inputs.arguments.options import SPREADS
from noisymoran.inputs.rasters.files import layers_of
from noisymoran.inputs.rasters.paths import is_raster_file, split_layer
from noisymoran.sampled import SampledMoran

_FOR_MAPS = (
    "table",
    "events",
    "limits",
    "limits_family",
    "crs",
    "categorical",
    "layer",
    "xy",
    "k",
    "weights_id",
    "weights_values",
    "design",
    "guide",
    "where",
    "missing",
    "replicates",
    "suppressed_below",
)


def analyse_raster(args: Namespace) -> CorrectedMoran | SampledMoran:
    unused = [name for name in _FOR_MAPS if getattr(args, name) is not None]
    if unused or args.nan_policy == "raise":
        flag = flag_of((unused or ["nan_policy"])[0])
        raise InputError(f"{flag} is for maps, and {args.map!r} is a raster. Remove it.")
    options: dict[str, Any] = {
        name: getattr(args, name)
        for name in ("transformation", "confidence", "moe_level", "error_uncertainty")
    }
    both = args.nodata or []
    options["nodata"] = {"values": both, "errors": both + (args.error_nodata or [])}
    options["valid_range"] = args.valid_range
    options["packed"] = args.packed
    options["modelled"] = args.modelled
    options["contiguity"] = args.weights
    for kind in SPREADS:
        if getattr(args, kind):
            options[kind] = _error_layer(args.map, getattr(args, kind))
    values = f"{args.map}:{args.column}" if args.column else args.map
    if sampling := sampling_options(args):
        options |= {"permutations": args.permutations, "seed": args.seed}
        return SampledMoran.from_raster(values, **sampling, **options)
    return CorrectedMoran.from_raster(values, **options)


def _error_layer(raster: str, given: str) -> str | float:
    """A file, one number, or another layer of the `raster`."""
    path = split_layer(raster)[0]
    number = as_number(given)
    if number is None:
        return given if is_raster_file(given) else f"{path}:{given}"
    with about(f"Cannot read the raster {str(path)!r}"):
        layers = layers_of(path)
    if given in layers and len(layers) > 1:
        raise InputError(
            f"{given} could be a band or one number for every cell. Write {path}:{given} for the "
            f"band, or {number} for the number."
        )
    return number
