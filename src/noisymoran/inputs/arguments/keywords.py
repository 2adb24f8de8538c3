"""Which class takes which options. A constructor takes its `Keywords`, and refuses any others.

`T` is how a class takes a column: an array, a function, a raster layer, or a pair of arrays.
"""

from collections.abc import Hashable, Mapping
from typing import Any, Generic, TypedDict, TypeVar

import pandas as pd

from noisymoran.inputs.arguments.types import (
    Both,
    CorrelationFunction,
    CostlyValues,
    Covariates,
    Layer,
    Marks,
    NoData,
    Seed,
    SiteMatrix,
    SiteTable,
    Values,
)

T = TypeVar("T")
Level = TypeVar("Level")
Name = TypeVar("Name")

#: Of the options below. The rest are None.
DEFAULTS: dict[str, Any] = {
    "moe_level": 0.90,
    "limits_level": 0.95,
    "distribution": "poisson",
    "missing_events": "omit",
    "modelled": False,
    "confidence": 0.95,
    "nan_policy": "omit",
    "open_ended": "omit",
    "codes": "omit",
    "n_jobs": -1,
    "transformation": "r",
    "permutations": 999,
    "two_tailed": True,
    "contiguity": "queen",
    "design": "paired",
    "batch_size": 500,
    "model": "pairwise",
    "rate_variance": "pooled",
    "draws": 1000,
}


def option(options: Mapping[str, Any], name: str) -> Any:
    return options.get(name, DEFAULTS.get(name))


class Spreads(TypedDict, Generic[T, Level], total=False):
    """The ways to state an error in one column, which even a raster can take."""

    variance: T | None
    se: T | None
    cv_percent: T | None
    moe: T | None
    moe_level: Level


class Errors(Spreads[T, Level], Generic[T, Level, Name], total=False):
    limits: tuple[T, T] | T | None
    limits_level: Level
    population: T | None
    distribution: Name


class Dependence(TypedDict, total=False):
    covariance: SiteMatrix | None
    error_correlation: SiteMatrix | CorrelationFunction | None
    replicates: SiteTable | None
    replicate_scale: float | None
    modelled: bool


class Reading(TypedDict, total=False):
    confidence: float
    nan_policy: str
    open_ended: str
    codes: str
    #: These two go with `population`, and are pairs for two variables.
    suppressed_below: int | tuple[int | None, int | None] | None
    missing_events: str | tuple[str, str]


class Running(Reading, total=False):
    seed: Seed
    n_jobs: int


class Estimating(TypedDict, Generic[Level], total=False):
    """For a result that has an interval."""

    error_uncertainty: Level | None


class Frame(TypedDict, total=False):
    missing: Marks | None
    k: int | None
    weights_id: Hashable
    weights_values: str | None


class Raster(Spreads[Layer, float], Estimating[float], total=False):
    contiguity: str
    transformation: str
    nodata: NoData
    two_tailed: bool
    confidence: float
    n_jobs: int


class Permuting(TypedDict, total=False):
    transformation: str
    permutations: int


class InFrame(Errors[Values, float, str], Frame, Reading, total=False):
    """What every class's from_dataframe takes."""


# For each class: what it alone takes; its constructor's keywords; and the options of from_rates
# and of from_dataframe, which pass the positional arguments on too.
class _Ratio(Running, Estimating[float], total=False):
    covariates: Covariates | None
    shuffles: str | None


class RatioKeywords(Errors[Values, float, str], Dependence, _Ratio, total=False): ...


class RatioOptions(_Ratio, Permuting, total=False):
    two_tailed: bool


class RatioInFrame(InFrame, Dependence, RatioOptions, total=False): ...


class RatioRaster(Raster, total=False):
    error_correlation: CorrelationFunction | None
    modelled: bool


class _Residuals(TypedDict, total=False):
    covariates: Covariates | None


class LocalKeywords(Errors[Values, float, str], Reading, _Residuals, total=False): ...


class LocalOptions(Running, Permuting, _Residuals, total=False):
    geoda_quads: bool
    keep_simulations: bool


class LocalInFrame(InFrame, LocalOptions, total=False): ...


class GetisKeywords(LocalKeywords, total=False):
    transformation: str | None


class GetisOptions(Running, Permuting, _Residuals, total=False):
    transform: str
    star: bool | float | None
    keep_simulations: bool


class GetisInFrame(InFrame, GetisOptions, total=False): ...


class _Latent(Running, Estimating[float], total=False):
    model: str
    rate_variance: str
    draws: int


class LatentKeywords(Errors[Values, float, str], _Latent, total=False): ...


class LatentOptions(_Latent, total=False):
    transformation: str


class LatentInFrame(InFrame, LatentOptions, total=False): ...


class _Pair(Running, Estimating[float | tuple[float | None, float | None]], total=False):
    covariance: Values | None
    error_correlation: Values | None


class PairKeywords(
    Errors[Both, float | tuple[float, float], str | tuple[str, str]], _Pair, total=False
): ...


class PairOptions(_Pair, Permuting, total=False): ...


class PairInFrame(PairKeywords, Frame, Permuting, total=False): ...


class _PairOfSites(Errors[Both, float | tuple[float, float], str | tuple[str, str]], total=False):
    covariance: Values | None
    error_correlation: Values | None


class LocalPairKeywords(_PairOfSites, Reading, total=False): ...


class LocalPairOptions(Running, Permuting, total=False):
    geoda_quads: bool
    keep_simulations: bool


class LocalPairInFrame(_PairOfSites, Frame, LocalPairOptions, total=False): ...


class _Sampled(Running, Estimating[float], total=False):
    budget: int | None
    tolerance: float | None
    design: str
    guide: Values | None
    batch_size: int
    known: pd.Series | Mapping[int, float] | None


class SampledKeywords(Errors[CostlyValues, float, str], _Sampled, total=False): ...


class SampledOptions(_Sampled, Permuting, total=False):
    two_tailed: bool


class SampledInFrame(SampledKeywords, Frame, SampledOptions, total=False): ...


class SampledRaster(Raster, total=False):
    budget: int | None
    tolerance: float | None
    permutations: int
    seed: Seed


class PlanKeywords(Errors[Values, float, str], Reading, Estimating[float], total=False):
    n_jobs: int
