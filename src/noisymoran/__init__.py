"""Spatial autocorrelation of maps that are measured with known error."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from noisymoran.bounds import sampling_sizes as sampling_sizes
    from noisymoran.bounds import sites_for_absolute_error as sites_for_absolute_error
    from noisymoran.bounds import sites_for_relative_error as sites_for_relative_error
    from noisymoran.comparison import compare as compare
    from noisymoran.corrected import CorrectedMoran as CorrectedMoran
    from noisymoran.display.forest import plot_comparison as plot_comparison
    from noisymoran.errors import EvaluationError as EvaluationError
    from noisymoran.errors import InputError as InputError
    from noisymoran.errors import NoisyMoranWarning as NoisyMoranWarning
    from noisymoran.errors import NotAvailableError as NotAvailableError
    from noisymoran.geary import CorrectedGeary as CorrectedGeary
    from noisymoran.inputs.tables.joins import join_table as join_table
    from noisymoran.inputs.tables.reading import read_table as read_table
    from noisymoran.latent import LatentMoran as LatentMoran
    from noisymoran.margins import as_numbers as as_numbers
    from noisymoran.margins import moe_product as moe_product
    from noisymoran.margins import moe_proportion as moe_proportion
    from noisymoran.margins import moe_ratio as moe_ratio
    from noisymoran.margins import moe_sum as moe_sum
    from noisymoran.plan import SamplingPlan as SamplingPlan
    from noisymoran.sampled import SampledMoran as SampledMoran

# Imported on first use, so that `noisymoran --help` does not wait for GeoPandas and Numba.
_EXPORTS = {
    "bounds": ("sampling_sizes", "sites_for_absolute_error", "sites_for_relative_error"),
    "comparison": ("compare",),
    "corrected": ("CorrectedMoran",),
    "display.forest": ("plot_comparison",),
    "errors": ("EvaluationError", "InputError", "NoisyMoranWarning", "NotAvailableError"),
    "geary": ("CorrectedGeary",),
    "inputs.tables.joins": ("join_table",),
    "inputs.tables.reading": ("read_table",),
    "latent": ("LatentMoran",),
    "margins": ("as_numbers", "moe_product", "moe_proportion", "moe_ratio", "moe_sum"),
    "plan": ("SamplingPlan",),
    "sampled": ("SampledMoran",),
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'noisymoran' has no attribute {name!r}")
    return getattr(import_module(f"noisymoran.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
