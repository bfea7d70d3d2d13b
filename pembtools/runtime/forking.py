"""Forked processes: sharing work among them, and knowing when we are one."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from pembtools.runtime.ending import STOP_SIGNALS

Item = TypeVar("Item")
Result = TypeVar("Result")

_FIRST_PROCESS = os.getpid()


def is_forked() -> bool:
    """OpenMP's threads do not survive a fork, and a child that waits for them hangs."""
    return os.getpid() != _FIRST_PROCESS


def once_per_process(load: Callable[[], Result]) -> Callable[[], Result]:
    """`functools.cache`, for what is slow to load and has threads. Callers wait for the first."""
    locks: dict[int, threading.Lock] = {}
    loaded: dict[int, Result] = {}  # A child keeps its parent's, as freeing that would hang.

    def get() -> Result:
        with locks.setdefault(process := os.getpid(), threading.Lock()):
            if process not in loaded:
                loaded[process] = load()
            return loaded[process]

    return get


def in_processes(
    work: Callable[[Item], Result], items: Sequence[Item], count: int
) -> Iterator[Result]:
    """`map`, for work that is mostly Python's. The workers inherit all that they need.

    Unlike a pool's, they end with their parent however that ends, and the reverse is noticed.
    """
    if count < 2 or sys.platform != "linux":
        yield from map(work, items)
        return
    import multiprocessing

    context, workers, pipes = multiprocessing.get_context("fork"), [], []
    try:
        for number in range(count):
            ours, theirs = context.Pipe(duplex=False)
            pipes.append(ours)
            worker = context.Process(
                target=_serve, args=(work, items[number::count], theirs, pipes)
            )
            worker.start()
            workers.append(worker)
            theirs.close()
        for index in range(len(items)):
            try:
                result = pipes[index % count].recv()
            except EOFError:
                raise OSError(
                    "a worker process was killed; is the machine out of memory?"
                ) from None
            if isinstance(result, Exception):
                raise result
            yield result
    finally:
        for worker in workers:
            worker.kill()
            worker.join()


def _serve(
    work: Callable[[Item], Any], items: Sequence[Item], out: Any, parents: list[Any]
) -> None:
    for pipe in parents:
        pipe.close()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)  # The parent does the reporting.
    try:
        for item in items:
            out.send(work(item))
    except Exception as error:
        out.send(error)
