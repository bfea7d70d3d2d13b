"""Which recording the content of a file belongs to."""

from collections.abc import Collection, Mapping
from typing import TypeVar

Content = TypeVar("Content")


def paired_with(recordings: Collection[str], found: Mapping[str, Content]) -> dict[str, Content]:
    """A lone file goes with a lone recording, whatever their names. Otherwise the names decide."""
    is_lone = len(recordings) == len(found) == 1
    return dict(zip(recordings if is_lone else found, found.values(), strict=True))
