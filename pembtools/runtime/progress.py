"""Telling the user how far the work is, and stopping it when they ask.

A command has bars on stderr, if that is a terminal. A program `watches` the stages instead.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from pembtools.errors import Cancelled
from pembtools.runtime.standard_streams import is_terminal

Item = TypeVar("Item")
Progress: TypeAlias = Callable[[str, float], object]

PATIENCE = 0.05  # seconds of waiting between two looks at `cancel`


class Flag(Protocol):
    """Such as an event of `threading` or `multiprocessing`."""

    def is_set(self) -> bool: ...


class _Watcher(NamedTuple):
    progress: Progress | None = None
    cancel: Flag | None = None
    part: int = 0  # A stage may run once for each of several parts, such as channels.
    parts: int = 1


_NOBODY = _Watcher()
_WATCHER = ContextVar("watcher", default=_NOBODY)


@contextmanager
def watching(progress: Progress | None, cancel: Flag | None) -> Iterator[None]:
    """For the work of this thread."""
    with _watched_by(_Watcher(progress, cancel)):
        stop_if_cancelled()
        yield


def stop_if_cancelled() -> None:
    if (cancel := _WATCHER.get().cancel) is not None and cancel.is_set():
        raise Cancelled("the work was cancelled")


def until_cancelled(items: Iterable[Item]) -> Iterator[Item]:
    for item in items:
        stop_if_cancelled()
        yield item


def result_of(future: Future[Item]) -> Item:
    while not wait([future], PATIENCE).done:
        stop_if_cancelled()
    stop_if_cancelled()
    return future.result()


@contextmanager
def stage(name: str, seconds: float) -> Iterator[Callable[[float], None]]:
    """Gives the function that is told how many of the seconds of audio are done."""
    watcher, total = _WATCHER.get(), round(seconds)
    with _NoBar(()) if watcher.progress else progress(None, name, "s", total=total) as bar:

        def reached(done: float) -> None:
            stop_if_cancelled()
            bar.update(int(done) - bar.n)
            if watcher.progress:
                share = done / seconds if done < seconds else float(done > 0)
                watcher.progress(name, (watcher.part + share) / watcher.parts)

        reached(0)
        yield reached
        reached(max(seconds, 1e-9))


def in_parts(work: Callable[[Item], Any], parts: Sequence[Item]) -> dict[Item, Any]:
    """So that a stage that runs for each part is reported as one."""
    results = {}
    for number, part in enumerate(parts):
        with _watched_by(_WATCHER.get()._replace(part=number, parts=len(parts))):
            results[part] = work(part)
    return results


def progress(items: Iterable[Any] | None, label: str, unit: str = "it", **options: Any) -> Any:
    if not is_terminal(sys.stderr):
        return _NoBar(() if items is None else items)
    from tqdm import tqdm

    return tqdm(items, desc=label, unit=unit, leave=False, **options)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


@contextmanager
def _watched_by(watcher: _Watcher) -> Iterator[None]:
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


class _NoBar:
    """Spares a script the time that tqdm takes to import."""

    n = 0

    def __init__(self, items: Iterable[Any]) -> None:
        self._items = items

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __enter__(self) -> "_NoBar":
        return self

    def _ignore(self, *_: object) -> None:
        pass

    __exit__ = update = set_postfix_str = _ignore
