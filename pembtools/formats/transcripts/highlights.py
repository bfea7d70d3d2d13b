"""Captions that show a sentence once for each of its words, with that word marked."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pembtools.formats.text import Line
from pembtools.timeline import Region
from pembtools.transcripts.cues import Word

_MARKED = re.compile(r"<(u|b|i|font|c)(?:[ .][^<>]*)?>([^<>]*)</\1>", re.IGNORECASE)


class Caption(NamedTuple):
    line: Line  # that has its times
    span: Region
    text: str
    pieces: Sequence[Word] = ()  # its words with their times, if they were marked one by one


def without_highlights(captions: Sequence[Caption]) -> list[Caption]:
    """A file in which no mark moves is only formatted, and stays as it is."""
    runs = list(_runs(captions))
    if not any(sum(_place(own) is not None for own in run) > 1 for run in runs):
        return list(captions)
    merged = []
    for run in runs:
        marks = ((_MARKED.search(own.text), own.span) for own in run)
        pieces = [Word(f" {mark[2]}", *span) for mark, span in marks if mark]
        whole = run[0].span[0], run[-1].span[1]
        merged.append(Caption(run[0].line, whole, _plain(run[0]), pieces))
    return merged


def _runs(captions: Sequence[Caption]) -> Iterator[list[Caption]]:
    """In a pause the sentence shows with no mark. One that is said again starts from its start."""
    run: list[Caption] = []
    reached = -1
    for caption in captions:
        place = _place(caption)
        goes_on = reached >= 0 if place is None else place > reached
        if run and not (goes_on and _plain(caption) == _plain(run[-1])):
            yield run
            run, reached = [], -1
        run.append(caption)
        reached = reached if place is None else place
    yield from [run] if run else []


def _place(caption: Caption) -> int | None:
    marks = list(_MARKED.finditer(caption.text))
    return marks[0].start() if len(marks) == 1 else None


def _plain(caption: Caption) -> str:
    return _MARKED.sub(r"\2", caption.text)
