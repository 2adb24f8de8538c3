"""Write the table of `--local`, with the map's geometry and columns."""

import shutil
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import pandas as pd
from geopandas import GeoDataFrame

from noisymoran.display.site_tables import with_results
from noisymoran.errors import InputError
from noisymoran.writing import draft_of

SUFFIXES = [".gpkg", ".geojson", ".parquet", ".shp", ".csv"]
# The dBase format's limit.
_SHAPEFILE_NAME_BYTES = 10
# A spreadsheet computes such text. A negative number, or a dash alone, means what it shows.
_FORMULA = r"^(?!-$|-\d*\.?\d+(?:[eE][-+]?\d+)?$)(?=\s*[=+\-@])"


def write_sites(
    frame: GeoDataFrame, sites: pd.DataFrame, origins: Sequence[str], destination: str
) -> None:
    """`origins` say of each column of `frame` whether it is the "map"'s or the "table"'s."""
    path = Path(destination)
    suffix = Path(destination).suffix.lower()
    mixed = [name for name, kind in frame.dtypes.items() if kind == "object"]
    frame = frame.astype(dict.fromkeys(mixed, "string")).rename(columns=str)
    width = _SHAPEFILE_NAME_BYTES if suffix == ".shp" else None
    # A GeoPackage keeps "fid" for itself.
    table = with_results(frame, sites, origins, width, reserved=["fid"])
    with draft_of(path) as draft:
        try:
            if suffix == ".csv":
                _for_spreadsheets(table).to_csv(draft, index=False)
            elif suffix == ".parquet":
                table.to_parquet(draft, index=False)
            elif suffix == ".gpkg":
                _write_layer(table, path, draft)
            else:
                table.to_file(draft, index=False)
        except InputError:
            raise
        except Exception as error:  # each driver has its own types
            raise InputError(f"Cannot write {destination!r} ({error}). Try .parquet.") from None


def other_layers(path: Path, layer: str) -> set[str]:
    """What a GeoPackage holds beside `layer`, rasters included. Refuses one that is in use."""
    if not path.exists() or not path.stat().st_size:
        return set()
    if any(Path(f"{path.resolve()}-{log}").exists() for log in ("wal", "journal")):
        raise InputError(
            f"{str(path)!r} is open in another program, whose changes would be lost. Close it "
            "there, or name a new file."
        )
    try:
        with closing(sqlite3.connect(path)) as database:
            rows = database.execute("SELECT table_name, data_type FROM gpkg_contents").fetchall()
    except sqlite3.Error as error:
        raise InputError(
            f"{str(path)!r} exists, but no layer can be added to it ({error}). Name a new file."
        ) from None
    return {name for name, kind in rows if (name, kind) != (layer, "features")}


def _write_layer(table: GeoDataFrame, path: Path, draft: Path) -> None:
    if others := other_layers(path, path.stem):
        shutil.copyfile(path, draft)
    table.to_file(draft, layer=path.stem, index=False)
    # GDAL starts afresh on a file that it cannot open for shapes.
    if lost := others - other_layers(draft, path.stem):
        raise InputError(f"Writing {str(path)!r} would lose {sorted(lost)}. Name a new file.")


def _for_spreadsheets(table: GeoDataFrame) -> pd.DataFrame:
    def as_text(cells: pd.Series) -> pd.Series:
        if cells.dtype.kind != "O" or cells.dtype == "geometry":
            return cells
        return cells.astype("string[python]").str.replace(_FORMULA, "'", regex=True)

    # A shape's text can be too long for a cell, and would push the results aside.
    names = sorted(table.columns, key=lambda name: table[name].dtype == "geometry")
    cells = pd.DataFrame({name: as_text(table[name]) for name in names})
    return cells.set_axis(as_text(pd.Series(names)), axis=1)
