"""Telling the user how far a command is. Bars go to stderr, and only to a terminal."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any


def progress(items: Iterable[Any] | None, label: str, unit: str = "it", **options: Any) -> Any:
    if sys.stderr is None or not sys.stderr.isatty():
        return _NoBar(() if items is None else items)
    from tqdm import tqdm

    return tqdm(items, desc=label, unit=unit, leave=False, **options)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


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
