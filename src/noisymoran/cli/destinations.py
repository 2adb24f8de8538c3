"""Refuse an output that cannot be saved, or would replace an input, before the analysis starts."""

import os
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import geopandas

from noisymoran.errors import InputError
from noisymoran.inputs.arguments.options import SPREADS
from noisymoran.inputs.rasters.files import files_of
from noisymoran.inputs.rasters.paths import is_raster_file, split_layer
from noisymoran.writing import parts_of

_MAY_NAME_FILES = ("map", "table", "weights", *SPREADS)


def check_destination(args: Namespace, flag: str, suffixes: list[str]) -> None:
    path = Path(getattr(args, flag))
    if path.suffix.lower() not in suffixes:
        raise InputError(f"--{flag} needs a name that ends in {', '.join(suffixes)}; got {path}.")
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise InputError(f"--{flag} names a folder that does not exist: {str(folder)!r}.")
    if path.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"--{flag} cannot write a file at {str(path)!r}. Name another place.")
    if not (replaced := parts_of(path)):
        return
    for source in filter(None, (getattr(args, name) for name in _MAY_NAME_FILES)):
        if any(old.samefile(read) for read in _files_read(source, args.layer) for old in replaced):
            raise InputError(
                f"--{flag} would overwrite its own input, {source!r}. Name a new file."
            )


def _files_read(source: str, layer: str | None) -> list[Path]:
    path = split_layer(os.path.expanduser(source.removeprefix("file://")))[0]
    if is_raster_file(source):
        return files_of(path)
    if not os.path.isdir(path):
        return parts_of(path)
    # A folder stands for one of the maps in it; the others may be earlier outputs.
    with suppress(Exception):  # reading the map will say what is wrong with it
        layer = layer or geopandas.list_layers(path)["name"].iloc[0]
    return [file for file in path.iterdir() if file.stem == layer and file.exists()]
