"""What a source hands over at each step: live audio, or stored x-vectors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.frontend.segmentation.local_speakers import (
    CHUNK_FRAMES,
    FRAME_RATE,
    Chunk,
    Segmentation,
)
from pembtools.timeline import Windows

_CHUNKS_APART = 250  # frames


@dataclass(frozen=True)
class Rows:
    """Windows or pieces in order of time, with their x-vectors."""

    start: Vector
    end: Vector
    xvectors: Matrix
    precisions: Matrix | None = None

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: slice | Array) -> "Rows":
        precisions = None if self.precisions is None else self.precisions[rows]
        return Rows(self.start[rows], self.end[rows], self.xvectors[rows], precisions)

    def __add__(self, later: "Rows") -> "Rows":
        if not (self and later):
            return self or later
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        start, end, *more = (np.concatenate(own) for own in pairs if own[0] is not None)
        return Rows(start, end, *more)

    def windows(self, origin: float = 0.0) -> Windows:
        return Windows("the stream", [""] * len(self), self.start - origin, self.end - origin)


NO_ROWS = Rows(np.zeros(0), np.zeros(0), np.zeros((0, 0)))


class Heard(NamedTuple):
    now: float  # seconds of the stream so far
    settled: Rows  # new since the last step
    open: Rows = NO_ROWS  # the latest, which the next step may cut otherwise
    chunk: Chunk | None = None  # the segmenter's view of the last 10 s


class LatestChunks:
    """The two newest chunks, and a few of the others for each moment."""

    def __init__(self) -> None:
        self._chunks: list[Chunk] = []

    def add(self, chunk: Chunk, forget_before: float) -> None:
        chunks = [own for own in self._chunks if own.frames.stop > forget_before * FRAME_RATE]
        if len(chunks) > 1:
            before = chunks[-3].frames.stop if len(chunks) > 2 else _CHUNKS_APART
            if chunks[-2].frames.stop < before + _CHUNKS_APART:
                del chunks[-2]
        self._chunks = [*chunks, chunk]

    @property
    def origin(self) -> float:
        """Times in `segmentation` count from here, so that its arrays stay short."""
        return self._chunks[0].first / FRAME_RATE if self._chunks else 0.0

    def segmentation(self, since: float = 0.0) -> Segmentation | None:
        chunks = [
            own._replace(first=own.first - self._chunks[0].first)
            for own in self._chunks
            if own.frames.stop > since * FRAME_RATE or own is self._chunks[-1]
        ]
        if not chunks:
            return None
        # A chunk counts least at its edges, but nothing knows the latest speech better than this.
        centred = np.pad(chunks[-1].levels, ((0, CHUNK_FRAMES // 2), (0, 0)))
        return Segmentation([*chunks[:-1], chunks[-1]._replace(levels=centred)])
