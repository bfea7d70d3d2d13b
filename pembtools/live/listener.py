"""From a stream's samples to x-vectors: speech detection, cutting and extraction, step by step."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.extractors.interface import extract_recording
from pembtools.formats.times.segments import Segment
from pembtools.frontend.audio.sound import Audio
from pembtools.frontend.segmentation.local_speakers import FRAME_RATE, Chunk
from pembtools.frontend.segmentation.pieces import Pieces
from pembtools.frontend.speech.regions import FOR_SEGMENTER, SpeechOptions, speech_regions
from pembtools.frontend.speech.vad import RATE, STEP, Detector
from pembtools.frontend.windows import Window
from pembtools.live.heard import NO_ROWS, Heard, LatestChunks, Rows
from pembtools.live.tape import HELD_SECONDS, Tape
from pembtools.pipeline.embedding import precisions_of, sliding_windows
from pembtools.pipeline.models import Models
from pembtools.timeline import TOUCHING, Region

# Seconds after its end until it is cut for good. The segmenter needs longer to hear a change.
_WINDOW_SETTLES, _PIECE_SETTLES = 1.0, 2.0
_FRAME = RATE // FRAME_RATE


class Listener:
    def __init__(self, models: Models, tape: Tape) -> None:
        self._models, self._tape = models, tape
        self._detector, self._detected = Detector(), 0
        self._speech: Vector = np.zeros(0, np.float32)  # the latest probabilities
        self._chunks = LatestChunks()
        self._reach = -1.0  # the end of the last settled window
        self._known: dict[Region, Rows] = {}  # the open ones of the last step

    def listen(self, is_last: bool) -> Heard:
        """To what the tape has gained."""
        now = self._tape.seconds
        # The segmenter's frames lie on one grid, whichever chunk they are in.
        first = _FRAME * max(0, ceil(self._tape.length / _FRAME - HELD_SECONDS * FRAME_RATE))
        samples, chunk = self._tape.since(first), None
        if self._models.segmenter:
            (found,) = self._models.segmenter([samples])
            chunk = found._replace(first=first // _FRAME)
            planned = dict(self._pieces(chunk, first / RATE))
        else:
            planned = dict(self._windows(first / RATE))
        rows = self._extracted(planned, samples, first / RATE)
        settled = now - (_PIECE_SETTLES if chunk else _WINDOW_SETTLES)
        count = len(rows) if is_last else int(rows.end.searchsorted(settled))
        self._reach = float(rows.end[count - 1]) if count else self._reach
        return Heard(now, rows[:count], rows[count:], chunk)

    def _windows(self, earliest: float) -> Iterator[tuple[Region, list[Region]]]:
        """Each region of speech, with those of its windows that are not settled."""
        new = self._detector(self._tape.since(self._detected))
        self._speech = np.r_[self._speech, new][-round(HELD_SECONDS / STEP) :]
        self._detected = self._tape.length
        origin, cut = (
            (self._detector.frames - len(self._speech)) * STEP,
            sliding_windows(self._models),
        )
        seconds = self._tape.seconds - origin
        for start, end in speech_regions(self._speech, STEP, seconds, SpeechOptions()):
            start, end = max(start + origin, earliest), end + origin
            if end > max(self._reach, start) + STEP:
                again = self._reach - (cut.window - cut.period) if start < self._reach else start
                yield (start, end), [own[:2] for own in cut("", max(start, again), end)]

    def _pieces(self, chunk: Chunk, earliest: float) -> Iterator[tuple[Region, list[Region]]]:
        self._chunks.add(chunk, forget_before=self._reach if self._reach > earliest else earliest)
        local, origin = self._chunks.segmentation(), self._chunks.origin
        assert local is not None
        cut, since = Pieces(local), max(self._reach, earliest) - origin
        for start, end in local.speech(FOR_SEGMENTER):
            pieces = cut("", start, end) if start >= since else cut.alone("", since, end)
            own = [(round(a + origin, 3), round(b + origin, 3)) for a, b, _ in pieces]
            yield (max(start + origin, earliest), end + origin), own

    def _extracted(
        self, planned: dict[Region, list[Region]], samples: Vector, origin: float
    ) -> Rows:
        """Where frames are shared, a window gains from the context that has come since."""
        extractor, model = self._models.extractor, self._models.backend
        known = {} if extractor.shares_frames else self._known
        regions = {str(number): region for number, region in enumerate(planned)}
        speech = [Segment(a - origin, b - origin, key) for key, (a, b) in regions.items()]

        def missing(key: str, *_: float) -> Iterator[Window]:
            wanted = (own for own in planned[regions[key]] if own not in known)
            return ((max(a - origin, 0), b - origin, f"{a} {b}") for a, b in wanted)

        audio = Audio("the stream", lambda: iter([samples[:, None]]), RATE, 1, len(samples))
        for batch in extract_recording(extractor, audio, speech, missing):
            start, end = np.array([own.key.split() for own in batch.windows], float).T
            precisions = precisions_of(batch, model) if model.has_trained_net else None
            rows = Rows(start, end, batch.xvectors, precisions)
            known |= {(start[n], end[n]): rows[n : n + 1] for n in range(len(rows))}
        wanted = (own for region in planned.values() for own in region)
        self._known = {
            own: known[own] for own in wanted if own in known and own[1] > self._reach + TOUCHING
        }
        return sum(self._known.values(), NO_ROWS)
