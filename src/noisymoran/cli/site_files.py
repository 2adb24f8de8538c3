"""Write the table of `--local`, with the map's geometry and columns."""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from geopandas import GeoDataFrame

from noisymoran.errors import InputError

_SUFFIXES = (".gpkg", ".geojson", ".parquet", ".shp", ".csv")


def check_destination(args: Namespace) -> None:
    """Fail on a file that cannot be saved before the analysis, not after it."""
    path = Path(args.local)
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--local needs a name that ends in {', '.join(_SUFFIXES)}; got {path}.")
    if not path.parent.is_dir():
        raise InputError(f"--local names a folder that does not exist: {str(path.parent)!r}.")
    written = [path, path.with_suffix(".dbf")] if path.suffix.lower() == ".shp" else [path]
    for source in filter(None, (args.map, args.table)):
        if Path(source).exists() and any(x.exists() and x.samefile(source) for x in written):
            raise InputError(f"--local would overwrite its own input, {source!r}. Name a new file.")


def write_sites(frame: GeoDataFrame, sites: pd.DataFrame, destination: str) -> None:
    path, suffix = Path(destination), Path(destination).suffix.lower()
    # A shapefile's names stop at ten letters.
    sites = sites.rename(columns={"Is_observed": "Is_observe"} if suffix == ".shp" else {})
    # Most formats ignore letter case in names, and a GeoPackage keeps "fid" for itself.
    taken, names = {"fid", *sites.columns.str.lower()}, {}
    for column in frame.columns.drop(frame.geometry.name):
        name = str(column)
        while name.lower() in taken:
            name += "_map"
        names[column] = name
        taken.add(name.lower())
    mixed = [name for name, kind in frame.dtypes.items() if kind == "object"]
    table = frame.astype(dict.fromkeys(mixed, "string")).rename(columns=names)
    table = table.assign(**{name: column.array for name, column in sites.items()})
    # Written aside first, so that a failure leaves an earlier file whole.
    with TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        try:
            if suffix in (".csv", ".parquet"):
                (table.to_csv if suffix == ".csv" else table.to_parquet)(draft, index=False)
            else:
                table.to_file(draft, index=False)
        except Exception as error:  # each driver has its own types
            raise InputError(f"Cannot write {destination!r} ({error}). Try .parquet.") from None
        for part in Path(folder).iterdir():
            part.replace(path.with_name(part.name))
