"""Working through the recordings of a corpus on all cores."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import TypeVar

from pembtools.runtime.forking import in_processes
from pembtools.runtime.kernels import Entry
from pembtools.runtime.progress import progress
from pembtools.runtime.threads import single_threaded_blas, thread_count
from pembtools.timeline import Windows

Result = TypeVar("Result")

_LONG = 5000  # windows; such a recording runs alone, so that memory follows the largest
_WINDOWS_PER_WORKER = 2000  # Fewer are not worth a process.


def each_recording(
    work: Callable[[Windows], Result], recordings: Sequence[Windows], label: str
) -> Iterator[tuple[Windows, Result]]:
    results = progress(_results(work, recordings), label, "recording", total=len(recordings))
    return zip(recordings, results, strict=True)


def _results(work: Callable[[Windows], Result], recordings: Sequence[Windows]) -> Iterator[Result]:
    for is_long, run in groupby(recordings, lambda windows: len(windows) > _LONG):
        first, *rest = run
        if is_long:
            yield from map(work, [first, *rest])
            continue
        workers = min(len(rest), sum(map(len, rest)) // _WINDOWS_PER_WORKER)
        Entry.always_pays |= workers > 1  # Else each worker would compile for itself.
        with single_threaded_blas():
            yield work(first)  # What it imports and loads, the workers then have too.
            yield from in_processes(work, rest, min(workers, thread_count()))
