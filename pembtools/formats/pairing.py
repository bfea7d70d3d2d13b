"""Which recording the content of a file belongs to."""

import logging
from collections.abc import Collection, Mapping
from typing import TypeVar

log = logging.getLogger(__name__)

Content = TypeVar("Content")


def paired_with(recordings: Collection[str], found: Mapping[str, Content]) -> dict[str, Content]:
    """A lone file goes with a lone recording, whatever their names. Otherwise the names decide."""
    is_lone = len(recordings) == len(found) == 1
    for name in found:
        if name in recordings and has_namesake(name, recordings) and not has_namesake(name, found):
            log.warning(
                "%s is taken for the first recording of that name, not for %s-2", name, name
            )
    return dict(zip(recordings if is_lone else found, found.values(), strict=True))


def has_namesake(name: str, recordings: Collection[str]) -> bool:
    """Files of one name in two folders get the ids NAME and NAME-2."""
    return f"{name}-2" in recordings
