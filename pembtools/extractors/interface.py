"""What every extractor does, and the pass over a recording that they share."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pembtools.arrays import Array, Matrix, Vector
from pembtools.errors import InputError
from pembtools.formats.audio.sound import Audio, SampleCursor
from pembtools.formats.times.segments import Segment, by_channel
from pembtools.frontend.windows import sliding_windows
from pembtools.limits import MAX_SECONDS
from pembtools.timeline import Region

log = logging.getLogger(__name__)

_PIECE_SECONDS = 30.0  # long speech goes through the net in pieces, which bounds memory
_BATCH_SECONDS = 120.0
_OVERSHOOT = 0.5  # how far past the audio a segment may end, as in Kaldi


class Piece(NamedTuple):
    """Samples of one speech segment, and the windows in them: (N, 2), counted in samples."""

    samples: Vector
    windows: Array


class Extractor(Protocol):
    rate: int
    shares_frames: bool  # whether more overlap between windows costs next to nothing
    margin: float  # seconds of context that a window's result depends on

    def extract(self, pieces: Sequence[Piece]) -> tuple[Matrix, Matrix]:
        """The x-vectors, and [log frame count, means, deviations], of all windows in order."""
        ...

    def xvectors_from_stats(self, stats: Matrix) -> Matrix:
        """The layers after the pooling."""
        ...


class Extracted(NamedTuple):
    windows: list[Segment]
    xvectors: Matrix
    stats: Matrix


def extract_recording(
    extractor: Extractor, audio: Audio, speech: Sequence[Segment], window: float, period: float
) -> Iterator[Extracted]:
    """Cut speech segments into windows and run them, reading the audio once per channel."""
    if period > window:
        raise InputError(f"--period {period} is above --window {window}, which would skip speech")
    for channel, own in by_channel(speech).items():
        yield from _extract(extractor, audio.only(channel), own, window, period)


def _extract(
    extractor: Extractor, audio: Audio, speech: Sequence[Segment], window: float, period: float
) -> Iterator[Extracted]:
    rate = extractor.rate
    cursor = SampleCursor(audio.mono_blocks(rate))
    windows: list[Segment] = []
    pieces: list[Piece] = []

    def run() -> Extracted:
        result = Extracted(windows.copy(), *extractor.extract(pieces))
        finite = np.isfinite(result.xvectors).all(axis=1) & np.isfinite(result.stats).all(axis=1)
        if not finite.all():
            raise InputError(f"the extractor gives NaN for {windows[np.argmin(finite)].key}")
        windows.clear()
        pieces.clear()
        return result

    planned = _plan_pieces(_within_audio(speech, audio), window, period, extractor.margin)
    for (start, end), own in sorted(planned):
        first = round(start * rate)
        samples = cursor.read(first, round(end * rate))
        bounds = np.round(np.array([row[:2] for row in own]) * rate).astype(int) - first
        pieces.append(Piece(np.pad(samples, (0, max(0, bounds.max() - len(samples)))), bounds))
        windows += own
        if sum(len(piece.samples) for piece in pieces) > _BATCH_SECONDS * rate:
            yield run()
    if pieces:
        yield run()


def _within_audio(speech: Sequence[Segment], audio: Audio) -> Iterator[Segment]:
    seconds = int(1000 * audio.seconds) / 1000
    for start, end, key, _ in speech:
        if start > seconds + _OVERSHOOT:
            raise InputError(
                f"the segment {key} starts at {start} s, but {audio.name} ends at {seconds} s"
            )
        if seconds + _OVERSHOOT < end < MAX_SECONDS:
            log.warning("the segment %s ends at %s s; cut to the audio's %s s", key, end, seconds)
        if round(min(end, seconds), 3) > round(start, 3):
            yield Segment(start, min(end, seconds), key)


def _plan_pieces(
    speech: Iterable[Segment], window: float, period: float, margin: float
) -> Iterator[tuple[Region, list[Segment]]]:
    """Runs of windows, with enough of their segment around them that the cuts change nothing."""
    per_piece = max(1, int(_PIECE_SECONDS / period))
    for start, end, key, _ in speech:
        windows = [Segment(*own) for own in sliding_windows(key, start, end, window, period)]
        start = round(start, 3)
        for index in range(0, len(windows), per_piece):
            own = windows[index : index + per_piece]
            # Whole tenths of a second keep every piece on the segment's grid of frames.
            lead = max(0, int((own[0].start - start - margin) * 10)) / 10
            yield (start + lead, min(end, own[-1].end + margin)), own
