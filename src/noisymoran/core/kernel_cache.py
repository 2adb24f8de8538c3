"""A quicker and more forgiving cache than Numba's own. It rests on Numba's private names."""

from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class OptionalCache(FunctionCache):
    """A disk cache whose failure costs a compilation and nothing else."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba would first load all that it needs to compile, which takes most of a first
            # call. Cached code needs its runtime alone, and a compilation loads the rest itself.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            # Saving reads the index first, so a damaged one must be emptied.
            with suppress(Exception):
                self.flush()

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
