"""Libraries that only some rasters need."""

import importlib
from typing import Any


def require(module: str, purpose: str) -> Any:
    """Import a module of the raster extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} need {module}. Install noisymoran with its raster extra: "
            "`pip install '.[raster]'` in the checkout."
        ) from error
