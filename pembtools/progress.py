"""Progress bars: on stderr, and only on a terminal."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any] | None, label: str, unit: str = "it", **options: Any) -> Any:
    return tqdm(items, desc=label, unit=unit, disable=None, leave=False, **options)
