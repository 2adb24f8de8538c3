"""Weights for a table from whatever `w` is: nothing, a rule, a file or an object."""

import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from noisymoran.errors import InputError
from noisymoran.inputs.arguments.checks import check_count
from noisymoran.inputs.arguments.options import WeightsOptions
from noisymoran.inputs.weights.contiguity import CONTIGUITIES
from noisymoran.inputs.weights.files import weights_from_file
from noisymoran.inputs.weights.formats import SUFFIXES
from noisymoran.inputs.weights.geometry import weights_from_geometry
from noisymoran.inputs.weights.objects import read_weights
from noisymoran.inputs.weights.outlines import Outlines
from noisymoran.inputs.weights.record import Weights

# As many as queen contiguity gives on a grid.
DEFAULT_NEIGHBOURS = 8


def is_weights_file(w: Any) -> bool:
    return isinstance(w, str | os.PathLike) and Path(w).suffix.lower() in SUFFIXES


def weights_for(
    frame: pd.DataFrame, w: Any, options: WeightsOptions, outlines: Outlines | None = None
) -> Weights:
    """`outlines` are those of `frame`, if they have been measured already."""
    k = options.k
    if w is None and k is not None:
        w = "knn"
    rule = os.fspath(w).strip().lower() if isinstance(w, str | os.PathLike) else None
    knn = re.fullmatch(r"knn[:=]?(\d*)", rule or "")
    if k is not None and (knn is None or knn[1]):
        raise InputError("k (--k) goes with the rule 'knn' alone. Remove one of the two.")
    if is_weights_file(w):
        return weights_from_file(Path(w), frame, options)
    if options.weights_id is not None or options.weights_values is not None:
        raise InputError(
            "weights_id and weights_values (--weights-id, --weights-values) go with the path of a "
            "weights file. Remove them."
        )
    if knn:
        k = int(knn[1]) if knn[1] else DEFAULT_NEIGHBOURS if k is None else k
        return weights_from_geometry(frame, "knn", check_count("k", k, 1), outlines)
    if w is None or rule in CONTIGUITIES:
        return weights_from_geometry(frame, rule, DEFAULT_NEIGHBOURS, outlines)
    if rule is not None:
        raise InputError(
            "w (--weights) must be queen, rook, touching, knn, knn:K, or a .gal, .gwt or .kwt "
            f"file; got {os.fspath(w)!r}."
        )
    return read_weights(w)
