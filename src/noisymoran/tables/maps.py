"""Read a map from a file."""

from pathlib import Path
from typing import Any

import geopandas

from noisymoran.errors import InputError
from noisymoran.inputs.arguments.types import FilePath


def read_map(path: FilePath, layer: str | None = None) -> Any:
    try:
        if Path(path).suffix.lower() in (".parquet", ".geoparquet", ".pq"):
            return geopandas.read_parquet(path)
        if Path(path).suffix.lower() in (".feather", ".arrow"):
            return geopandas.read_feather(path)
        return geopandas.read_file(path, layer=layer)
    except Exception as error:  # each driver has its own types
        raise InputError(
            f"Cannot read the map {str(path)!r} ({error}). Check the path, and that it is a format "
            "that GeoPandas reads, such as GeoPackage, shapefile, GeoJSON or GeoParquet."
        ) from None
