"""Work through the rows of a table: large maps on threads, and smaller ones side by side.

A small map's time goes in fetching code, since one analysis runs more of it than a processor's
cache holds. So a task yields between its steps, and several tasks take each step before any takes
the next. Only the speed depends on where a task yields.
"""

from collections.abc import Generator, Sequence
from contextvars import copy_context
from typing import TypeAlias, TypeVar

from noisymoran.core.compiled import map_on_threads
from noisymoran.core.garbage_collection import collector_paused
from noisymoran.core.types import Advance, ignore_progress
from noisymoran.errors import InputError

Outcome = TypeVar("Outcome")
#: A task that yields between its steps, and returns its outcome.
Steps: TypeAlias = Generator[None, None, Outcome]


def finish(task: Steps[Outcome]) -> Outcome:
    """Take all its steps at once."""
    while True:
        try:
            next(task)
        except StopIteration as end:
            return end.value


def run_in_order(
    tasks: Sequence[Steps[Outcome]],
    side_by_side: int,
    n_jobs: int,
    advance: Advance = ignore_progress,
) -> list[Outcome]:
    """The first task to fail raises its error, as if they ran one after another."""
    context = copy_context()
    failures: dict[int, InputError] = {}
    outcomes: dict[int, Outcome] = {}

    # The collector would find a batch's objects alive, and take them for lasting ones.
    @collector_paused()
    def run(batch: range) -> None:
        if any(failed < batch.start for failed in list(failures)):
            return
        # Each has a context of its own, which keeps its notices apart.
        under_way = {k: context.copy() for k in batch}
        try:
            while under_way:
                for k, own in list(under_way.items()):
                    try:
                        own.run(next, tasks[k])
                    except StopIteration as end:
                        outcomes[k] = end.value
                        del under_way[k]
                    except InputError as error:
                        failures[k] = error
                        del under_way[k]
        finally:  # after an interrupt
            for k, own in under_way.items():
                own.run(tasks[k].close)

    numbers = range(len(tasks))
    batches = [numbers[start : start + side_by_side] for start in numbers[::side_by_side]]
    # The first prepares the weights for all the others.
    run(batches[0])
    advance(side_by_side)
    map_on_threads(run, batches[1:], n_jobs, lambda done: advance(done * side_by_side))
    if failures:
        raise failures[min(failures)]
    return [outcomes[k] for k in numbers]
