"""What every extractor does, and the pass over a recording that they share."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, Protocol

import numpy as np

from pembtools.base.arrays import Array, Matrix, Vector
from pembtools.base.limits import MAX_SECONDS
from pembtools.errors import InputError, ProcessingError
from pembtools.formats.times.segments import Segment, by_channel
from pembtools.frontend.audio.sound import Audio, SampleCursor
from pembtools.frontend.windows import Cutter
from pembtools.timeline import Region

log = logging.getLogger(__name__)

_EXCERPT_SECONDS = 30.0  # long speech goes through the net in excerpts, which bounds memory
_BATCH_SECONDS = 120.0
_OVERSHOOT = 0.5  # how far past the audio a segment may end, as in Kaldi


class Excerpt(NamedTuple):
    """Samples of one speech segment, and the windows in them: (N, 2), counted in samples."""

    samples: Vector
    windows: Array


class Extractor(Protocol):
    rate: int
    shares_frames: bool  # whether more overlap between windows costs next to nothing
    margin: float  # seconds of context that a window's result depends on

    def extract(self, excerpts: Sequence[Excerpt]) -> tuple[Matrix, Matrix]:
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
    extractor: Extractor, audio: Audio, speech: Sequence[Segment], cut: Cutter
) -> Iterator[Extracted]:
    """Cut speech segments into windows and run them, reading the audio once per channel."""
    for channel, own in by_channel(speech).items():
        yield from _extract(extractor, audio.only(channel), own, cut)


def _extract(
    extractor: Extractor, audio: Audio, speech: Sequence[Segment], cut: Cutter
) -> Iterator[Extracted]:
    rate = extractor.rate
    cursor = SampleCursor(audio.mono_blocks(rate))
    windows: list[Segment] = []
    excerpts: list[Excerpt] = []

    def run() -> Extracted:
        result = Extracted(windows.copy(), *extractor.extract(excerpts))
        finite = np.isfinite(result.xvectors).all(axis=1) & np.isfinite(result.stats).all(axis=1)
        if not finite.all():
            raise ProcessingError(f"the extractor gives NaN for {windows[np.argmin(finite)].key}")
        windows.clear()
        excerpts.clear()
        return result

    planned = _plan_excerpts(_within_audio(speech, audio), cut, extractor.margin)
    for (start, end), own in sorted(planned):
        first = round(start * rate)
        samples = cursor.read(first, round(end * rate))
        bounds = np.round(np.array([row[:2] for row in own]) * rate).astype(int) - first
        excerpts.append(Excerpt(np.pad(samples, (0, max(0, bounds.max() - len(samples)))), bounds))
        windows += own
        if sum(len(excerpt.samples) for excerpt in excerpts) > _BATCH_SECONDS * rate:
            yield run()
    if excerpts:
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


def _plan_excerpts(
    speech: Iterable[Segment], cut: Cutter, margin: float
) -> Iterator[tuple[Region, list[Segment]]]:
    """Runs of windows, with enough of their segment around them that the cuts change nothing."""
    for start, end, key, _ in speech:
        windows = [Segment(*own) for own in cut(key, start, end)]
        start = round(start, 3)
        for _, run in groupby(windows, lambda own: own.start // _EXCERPT_SECONDS):
            own = list(run)
            # Whole tenths of a second keep every excerpt on the segment's grid of frames.
            lead = max(0, int((own[0].start - start - margin) * 10)) / 10
            yield (start + lead, min(end, own[-1].end + margin)), own
