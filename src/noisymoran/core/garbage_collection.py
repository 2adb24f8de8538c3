"""Pause Python's garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Making many lasting objects sets off collections that take long and find nothing."""
    if not gc.isenabled():  # whoever paused it, in this thread or another, will resume it
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
