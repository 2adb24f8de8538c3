"""Show the options that a function takes in its signature, and refuse any others in one way."""

import difflib
import inspect
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from noisymoran.errors import OptionError
from noisymoran.inputs.arguments.keywords import DEFAULTS

Function = TypeVar("Function", bound=Callable[..., Any])

_ONE_MAP = "CorrectedMoran or CorrectedGeary, on every site of a map"
#: For options that only some functions take: why the others do not, and where to turn.
ELSEWHERE = {
    name: answer
    for names, answer in {
        "covariance error_correlation replicates replicate_scale": (
            "it does not model errors that sites share in that way",
            _ONE_MAP,
        ),
        "modelled": ("it takes the values for measurements, which no model has smoothed", _ONE_MAP),
        "covariates": ("it analyses the values themselves, and not residuals", _ONE_MAP),
        "limits limits_level population distribution suppressed_below missing_events nan_policy "
        "open_ended codes": (
            "it reads a raster's two layers, of values and of their errors",
            "the constructor of CorrectedMoran, on the flattened cells",
        ),
        "error_uncertainty": ("it has no interval for the whole map", "CorrectedMoran"),
        "by": ("it analyses one map", "compare(gdf, columns, by=...), or a loop over gdf.groupby"),
        "budget tolerance design batch_size known": (
            "it does not choose a sample in that way",
            "the constructor of SampledMoran",
        ),
        "guide": (
            "a guide is read whole, beside weights, to choose the sites of a sample",
            "SampledMoran or SampledMoran.plan; for a raster that fits in memory, on its flattened "
            "cells with libpysal's lat2W",
        ),
        "model rate_variance draws": ("it fits no model", "LatentMoran"),
        "geoda_quads keep_simulations": ("it is not a local Moran's I", "CorrectedMoran_Local"),
        "star": ("it is not Getis and Ord's statistic", "CorrectedG_Local"),
        "permutations seed shuffles": ("it does not permute in that way", "CorrectedMoran"),
        "two_tailed": ("the tails of its tests are fixed", "CorrectedMoran"),
        "missing k weights_id weights_values": (
            "it does not read a table's columns or geometry",
            "CorrectedMoran.from_dataframe, or that of another class",
        ),
        "contiguity nodata": ("it does not read a raster", "CorrectedMoran.from_raster"),
    }.items()
    for name in names.split()
}
# What other libraries call ours, where the spelling gives no hint.
_SYNONYMS = dict.fromkeys(("std", "sd", "sem", "sigma", "stderr", "standard_error"), "se")
_SYNONYMS |= {"random_state": "seed", "rng": "seed", "var": "variance", "weights": "w"}
_SYNONYMS |= dict.fromkeys(("cv", "rse"), "cv_percent")


def shows(keywords: type, **defaults: Any) -> Callable[[Function], Function]:
    """List the keys of the TypedDict `keywords` in the signature, for help() and notebooks."""

    def decorate(function: Any) -> Any:
        signature, usual = inspect.signature(function), DEFAULTS | defaults
        *named, rest = signature.parameters.values()
        added = [
            inspect.Parameter(name, rest.KEYWORD_ONLY, default=usual.get(name))
            for name in keywords.__annotations__
        ]
        rest = rest.replace(annotation=rest.empty)
        function.__signature__ = signature.replace(parameters=[*named, *added, rest])
        return function

    return decorate


def takes(keywords: type, **defaults: Any) -> Callable[[Function], Function]:
    """As `shows`, and the function gets no other keywords."""

    def decorate(function: Function) -> Function:
        allowed = keywords_of(shows(keywords, **defaults)(function))
        owner = function.__qualname__.removesuffix(".__init__")

        @wraps(function)
        def checked(*arguments: Any, **options: Any) -> Any:
            return function(*arguments, **defaults | supported(owner, options, allowed))

        return cast(Function, checked)

    return decorate


def keywords_of(function: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    return {p.name for p in parameters if p.kind != p.VAR_KEYWORD} - {"self", "cls"}


def supported(owner: str, options: Mapping[str, Any], allowed: Collection[str]) -> dict[str, Any]:
    """The `options`, less any that `owner` lacks but which ask for nothing, as modelled=False."""
    for name, value in options.items():
        if name in allowed:
            continue
        if name not in ELSEWHERE:
            nearest = difflib.get_close_matches(
                _SYNONYMS.get(name, name.lower()), [*allowed, *ELSEWHERE], n=1
            )
            hint = f"Did you mean {nearest[0]}=?" if nearest else f"It has {sorted(allowed)}."
            raise OptionError(f"{owner} has no option {name}=. {hint}")
        if value is not None and (value is not False or DEFAULTS.get(name)):
            raise refusal(owner, name)
    return {name: value for name, value in options.items() if name in allowed}


def refusal(owner: str, name: str) -> OptionError:
    why, instead = ELSEWHERE[name]
    return OptionError(f"{owner} cannot allow for {name}=: {why}. Use {instead}.")
