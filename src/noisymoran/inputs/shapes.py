"""Whether a table is a map."""

import geopandas
import pandas as pd


def has_geometry(frame: pd.DataFrame) -> bool:
    return isinstance(frame, geopandas.GeoDataFrame) and frame.active_geometry_name in frame
