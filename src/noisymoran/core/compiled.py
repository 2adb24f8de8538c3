"""Compile kernels, and run them on threads.

Kernels release the GIL and run on plain Python threads. Numba's own thread pools are
either unsafe to enter from two threads or unsafe after a fork, depending on the machine.
"""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from noisymoran.core.types import Advance, ignore_progress

#: With NUMBA_DISABLE_JIT=1, for a debugger or a coverage tool, kernels run as plain Python.
JIT_IS_OFF = bool(numba.config.DISABLE_JIT)

Task = TypeVar("Task")
Result = TypeVar("Result")


class _OptionalCache(FunctionCache):
    """A disk cache whose failure costs a compilation and nothing else."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba would first load all that it needs to compile, which takes most of a first
            # call. Cached code needs its runtime alone, and a compilation loads the rest itself.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            # Saving reads the index first, so a damaged one must be emptied.
            with suppress(OSError):
                self.flush()

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, and cache it on disk where that is possible."""
    if JIT_IS_OFF:
        # Compiled code wraps integers and divides by zero without a word.
        return np.errstate(all="ignore")(function)
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    # Numba raises RuntimeError when it finds no writable directory.
    with suppress(RuntimeError):
        compiled._cache = _OptionalCache(function)
    return compiled


def count_threads(n_jobs: int) -> int:
    """Threads for `n_jobs`: -1 is every core this process may use, -2 all but one."""
    if n_jobs > 0:
        return n_jobs
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, (cores or 1) + 1 + n_jobs)


def map_on_threads(
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    n_jobs: int,
    advance: Advance = ignore_progress,
) -> list[Result]:
    """`work(task)` for each task, in order. An interrupt waits only for the tasks under way.

    The calling thread works too, and the others fetch their own tasks: waking a sleeping
    thread after every task would cost a large share of a millisecond's work.
    """
    results: dict[int, Result] = {}
    waiting = deque(range(len(tasks)))

    def serve(report: Advance) -> None:
        reported = 0
        try:
            while True:
                try:
                    k = waiting.popleft()
                except IndexError:
                    return
                results[k] = work(tasks[k])
                done = len(results)
                report(done - reported)
                reported = done
        finally:
            waiting.clear()

    helpers = min(count_threads(n_jobs), len(tasks)) - 1
    with ThreadPoolExecutor(max(helpers, 1)) as pool:
        futures = [pool.submit(serve, ignore_progress) for _ in range(helpers)]
        serve(advance)
    for future in futures:
        future.result()
    return [results[k] for k in range(len(tasks))]
