"""Telling the user how far a command is. Bars go to stderr, and only to a terminal."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any] | None, label: str, unit: str = "it", **options: Any) -> Any:
    return tqdm(items, desc=label, unit=unit, disable=None, leave=False, **options)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
