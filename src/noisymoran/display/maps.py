"""What maps of results share: matching a frame to the sites, and how shapes are drawn."""

from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from noisymoran.errors import InputError
from noisymoran.inputs.columns.alignment import align_to_index


def on_shapes(gdf: GeoDataFrame, table: pd.DataFrame) -> GeoDataFrame:
    """The rows of `table` with their shapes. `gdf` may be a part of the map, with its labels."""
    if not isinstance(gdf, GeoDataFrame):
        raise InputError(f"gdf must be the map, as a GeoDataFrame; got {type(gdf).__name__}.")
    labelled = gdf.index.isin(table.index).all()
    if labelled and len(gdf) < len(table) and table.index.is_unique:
        if gdf.index.equals(pd.RangeIndex(len(gdf))):
            raise InputError(
                f"gdf has {len(gdf):,} of the {len(table):,} sites, numbered from 0, so its labels "
                "may have been reset. To draw a part of the map, select its rows without "
                "reset_index; if they are the first rows, reverse them with iloc[::-1]."
            )
        table = table.loc[gdf.index]
    rows: Any = pd.Series(np.arange(len(gdf)), index=gdf.index)
    # Values that came without labels are in the map's order.
    if table.index.equals(pd.RangeIndex(len(table))) and not labelled:
        rows = rows.to_numpy()
    shapes = gdf.geometry.array[align_to_index(rows, "gdf", table.index)]
    return GeoDataFrame(table.copy(), geometry=shapes)


def outline(shapes: GeoDataFrame) -> dict[str, Any]:
    """Borders thin as shapes get small, so that they never hide the colours."""
    n = len(shapes)
    if (shapes.geom_type.dropna().str.contains("Point")).all():
        return {"markersize": float(np.clip(8000 / n, 1, 30)), "linewidth": 0}
    if not shapes.geom_type.dropna().str.contains("Polygon").any():
        return {}
    width = 0.4 if n <= 500 else 0.1 if n <= 1500 else 0
    return {"edgecolor": "white", "linewidth": width} | ({} if width else {"antialiased": False})
