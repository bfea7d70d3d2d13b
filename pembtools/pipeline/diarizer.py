"""From a recording to its turns, by chaining the library's steps."""

import logging
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pembtools.arrays import Matrix
from pembtools.backend.model import Model
from pembtools.backend.settings import SPHERICAL
from pembtools.backend.spherical import spherical_embeddings
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.clustering.turns import find_turns
from pembtools.errors import InputError
from pembtools.extractors.interface import Extracted, extract_recording
from pembtools.extractors.loading import (
    BUILTIN_FOLDER,
    ExtractorOptions,
    load_extractor,
    locate_extractor,
)
from pembtools.formats.audio.reader import Audio, open_audio
from pembtools.formats.audio.writer import write_audio
from pembtools.formats.own.model_file import load_model
from pembtools.formats.times.segments import as_windows, name_regions
from pembtools.frontend import vad
from pembtools.progress import progress
from pembtools.timeline import Region, Turn, Windows

log = logging.getLogger(__name__)


class Embedded(NamedTuple):
    windows: Windows
    xvectors: Matrix
    precisions: Matrix | None


class Diarizer:
    """An extractor with its back end. With no model, a spherical PLDA stands in."""

    def __init__(
        self,
        extractor: str,
        model: Model | None,
        options: ExtractorOptions,
        window: float = 1.5,
        period: float | None = None,
    ) -> None:
        path = locate_extractor(extractor)
        if model is None and path.resolve().parent == BUILTIN_FOLDER.resolve():
            model = load_model(BUILTIN_FOLDER / "final.pemb")
        self.model, self.extractor = model, load_extractor(path, options)
        self._window = window
        self._period = period or min(window, 0.25 if self.extractor.shares_frames else 0.5)

    @contextmanager
    def dereverberated(self, audio: Audio) -> Iterator[Audio]:
        from pembtools.frontend.wpe import WpeOptions, dereverberate

        rate, channels = self.extractor.rate, audio.channels if audio.channel is None else 1
        with tempfile.TemporaryDirectory(prefix="pemb-wpe-") as folder:
            clean = dereverberate(
                _with_progress(audio.blocks(rate), audio, rate, "WPE"), rate, WpeOptions()
            )
            write_audio(path := Path(folder, "clean.wav"), clean, rate, channels)
            with open_audio(path) as result:
                yield result

    def find_speech(self, audio: Audio) -> list[Region]:
        blocks = _with_progress(audio.mono_blocks(vad.RATE), audio, vad.RATE, "speech")
        return vad.detect_speech(blocks, vad.VadOptions())

    def extract(
        self, audio: Audio, recording: str, speech: Sequence[Region]
    ) -> Iterator[Extracted]:
        segments = name_regions(recording, speech)
        with progress(None, "x-vectors", "s", total=round(audio.seconds)) as bar:
            for batch in extract_recording(
                self.extractor, audio, segments, self._window, self._period
            ):
                bar.update(int(batch.windows[-1].end) - bar.n)
                yield batch

    def embed(self, recording: str, batches: Iterable[Extracted]) -> Embedded | None:
        """Statistics are large, so each batch's give way to its precisions at once."""
        segments, xvectors, precisions = [], [], []
        for batch in batches:
            segments += batch.windows
            xvectors.append(batch.xvectors)
            if self.model and self.model.net and self.model.net.trained:
                net = self.model.net
                reads_xvectors = net.layout == "raw" and batch.xvectors.shape[1] in net.stats_dims
                inputs = batch.xvectors if reads_xvectors else batch.stats
                if inputs.shape[1] not in net.stats_dims:
                    raise InputError(
                        f"the extractor's statistics have dimension {inputs.shape[1]}, but the "
                        f"model's precision net takes {net.stats_dims[0]}"
                    )
                precisions.append(net(inputs, as_windows(recording, batch.windows).duration))
        if not segments:
            return None
        trust = np.concatenate(precisions) if precisions else None
        return Embedded(as_windows(recording, segments), np.concatenate(xvectors), trust)

    def label(self, embedded: Embedded | None, recording: str, count: SpeakerCount) -> list[Turn]:
        if embedded is None:
            log.warning("no speech in %s", recording)
            return []
        windows, xvectors, precisions = embedded
        if self.model is None:
            return find_turns(spherical_embeddings(xvectors, windows), windows, SPHERICAL, count)
        return find_turns(
            self.model.embed(xvectors, precisions), windows, self.model.settings, count
        )


def _with_progress(
    blocks: Iterable[Matrix], audio: Audio, rate: int, label: str
) -> Iterator[Matrix]:
    with progress(None, label, "s", total=round(audio.seconds)) as bar:
        for block in blocks:
            yield block
            bar.update(len(block) // rate)
