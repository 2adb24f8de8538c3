"""A progress bar that appears only once a run has proved to be long, and never in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from noisymoran.core.types import Advance, ignore_progress

# A judgement: about when a person starts to wonder whether a cell is stuck.
PATIENCE_SECONDS = 2.0


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Advance]:
    if not _is_watched():
        yield ignore_progress
        return
    started: float | None = None
    done = 0
    bar: Any = None

    def advance(steps: int) -> None:
        nonlocal bar, done, started
        # The clock starts after the first step, which may include compilation.
        started = time.monotonic() if started is None else started
        done = done + steps if total is None else min(done + steps, total)
        if bar is not None:
            bar.update(done - bar.n)
        elif time.monotonic() - started >= PATIENCE_SECONDS:
            from tqdm import tqdm

            bar = tqdm(desc=label, total=total, initial=done, leave=False, mininterval=0.5)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook's cell."""
    owners = {kind.__module__.partition(".")[0] for kind in type(sys.stderr).__mro__}
    return bool(owners & {"ipykernel", "marimo"}) or getattr(sys.stderr, "isatty", bool)()
