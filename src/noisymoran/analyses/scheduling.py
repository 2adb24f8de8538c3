"""Work through the rows of a table: large maps on threads, and smaller ones side by side.

A small map's time goes in fetching code, since one analysis runs more of it than a processor's
cache holds. So a task yields between its steps, and several tasks take each step before any takes
the next. Only the speed depends on where a task yields.
"""

from collections.abc import Callable, Generator, Sequence
from contextvars import copy_context
from itertools import pairwise
from typing import TypeAlias, TypeVar

from noisymoran.core.compiled import map_on_threads
from noisymoran.core.garbage_collection import collector_paused
from noisymoran.core.types import Advance, ignore_progress
from noisymoran.errors import InputError

# Judgements: more small maps side by side than this save no time, and more links take memory.
_MAPS_AT_ONCE = 128
_LINKS_AT_ONCE = 300_000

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


def batches_of(links: Sequence[int]) -> list[range]:
    """The numbers of the tasks that can run side by side. Their maps have at most these `links`."""
    starts = [0]
    held = 0
    for k, count in enumerate(links):
        if k and (held + count > _LINKS_AT_ONCE or k - starts[-1] == _MAPS_AT_ONCE):
            starts.append(k)
            held = 0
        held += count
    return [range(*ends) for ends in pairwise([*starts, len(links)])]


def run_in_order(
    tasks_of: Callable[[range], list[Steps[Outcome]]],
    batches: list[range],
    n_jobs: int,
    advance: Advance = ignore_progress,
) -> list[Outcome]:
    """The first task to fail raises its error, as if they ran one after another.

    `advance` is told of each batch that ends.
    """
    context = copy_context()
    failures: dict[int, InputError] = {}
    outcomes: dict[int, Outcome] = {}

    # The collector would find a batch's objects alive, and take them for lasting ones.
    @collector_paused()
    def run(batch: range) -> None:
        if any(failed < batch.start for failed in list(failures)):
            return
        tasks = dict(zip(batch, tasks_of(batch), strict=True))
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

    # The first prepares the weights for all the others.
    run(batches[0])
    advance(1)
    map_on_threads(run, batches[1:], n_jobs, advance)
    if failures:
        raise failures[min(failures)]
    return [outcomes[k] for batch in batches for k in batch]
