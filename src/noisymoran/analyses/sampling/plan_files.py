"""The saved sampling plan: plain JSON with a version. docs/outputs.md describes the fields.

A change to the fields, or to what the estimate makes of them, needs a new version, a
migration in `read`, and a file of the old version kept in tests/data.
"""

import hashlib
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from noisymoran.core.sampling.designs import WeightedSample
from noisymoran.core.sampling.guide import Guide
from noisymoran.errors import InputError
from noisymoran.inputs.arguments.types import FilePath
from noisymoran.inputs.weights.record import Weights
from noisymoran.writing import draft_of

FORMAT = "noisymoran-sampling-plan"
#: Version 2 adds a guide. A plan without one is written as version 1, which older releases read.
VERSIONS = (1, 2)
SETTINGS = ("budget", "design", "transformation", "seed")
_CSR_PARTS = ("data", "indices", "indptr")


def write(
    path: FilePath,
    settings: dict[str, Any],
    ids: pd.Index,
    content: WeightedSample | Weights,
) -> None:
    document = {"format": FORMAT, "version": 1, **settings, "ids": ids.tolist()}
    if isinstance(content, Weights):
        document["weights"] = {part: getattr(content.matrix, part) for part in _CSR_PARTS}
    else:
        document["sample"] = _fields_of(content)
        if guide := document["sample"].pop("guide"):
            document |= {"version": 2, "guide": _fields_of(guide)}
    document = json.loads(json.dumps(document, default=_plain, allow_nan=False))
    text = json.dumps({**document, "sha256": _digest(document)})
    with draft_of(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def read(path: FilePath) -> tuple[dict[str, Any], pd.Index, WeightedSample | Weights]:
    try:
        document = json.loads(Path(path).read_bytes())
    except ValueError as error:
        raise InputError(
            f"{path} is not a sampling plan, or is cut short ({error}). Load the JSON file that "
            "plan.save() wrote, not the exported table."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a sampling plan. Load the file that plan.save() wrote.")
    if document.get("version") not in VERSIONS:
        raise InputError(
            f"{path} has format version {document.get('version')!r}, and this release reads up "
            f"to version {VERSIONS[-1]}. Upgrade noisymoran."
        )
    if document.pop("sha256", None) != _digest(document):
        raise InputError(
            f"{path} was edited or damaged after it was saved. Restore it, or draw the plan "
            "again from the same weights with the budget, design, transformation and seed that "
            "the file shows."
        )
    ids = pd.Index([tuple(site) if isinstance(site, list) else site for site in document["ids"]])
    settings = {name: document[name] for name in SETTINGS}
    if "weights" in document:
        parts = tuple(np.array(document["weights"][part]) for part in _CSR_PARTS)
        return settings, ids, Weights(sparse.csr_array(parts, shape=(len(ids), len(ids))), ids)
    guide = Guide(**_with_arrays(document["guide"])) if "guide" in document else None
    return settings, ids, WeightedSample(**_with_arrays(document["sample"]), guide=guide)


def _fields_of(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _with_arrays(stored: dict[str, Any]) -> dict[str, Any]:
    return {name: np.array(x) if isinstance(x, list) else x for name, x in stored.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.number):
        return value.tolist()
    raise InputError(
        f"A plan's ids must be text, numbers or tuples of them to be saved; got {value!r}. Build "
        "the weights with such ids."
    )


def _digest(document: dict[str, Any]) -> str:
    canonical = json.dumps(document, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()
