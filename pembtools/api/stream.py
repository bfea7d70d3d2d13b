"""The object for audio that is still coming."""

import os
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pembtools.api.arguments import FilePath
from pembtools.api.models import nets_for
from pembtools.base.arrays import Matrix
from pembtools.base.fingerprint import file_stamp
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError
from pembtools.extractors.function import Embed
from pembtools.formats.audio.python_values import as_array, as_rate, is_bytes
from pembtools.formats.transcripts.vocabulary import terms_of
from pembtools.live.captions import Caption
from pembtools.live.diarizer import LiveDiarizer
from pembtools.live.events import Event
from pembtools.live.session import Captioning, Session
from pembtools.pipeline.identifying import identifier
from pembtools.pipeline.models import Models, NetChoice
from pembtools.pipeline.recogniser import Recogniser
from pembtools.pipeline.wording import Wording
from pembtools.voices.naming import THRESHOLD


class Stream:
    """Who speaks when in audio that is fed in blocks of any size, and with `asr` what they say.

    Streams with the same nets share them, and each may run in a thread of its own. Bad input
    raises `InputError`.

    Args:
        sample_rate: Of the samples, in hertz.
        channels: How many there are. They are mixed down.
        latency: The seconds of later audio that are heard before a moment's speaker is decided.
        max_speakers: The greatest number of speakers.
        asr: A Whisper model, as in `Pipeline`. There is then a `Caption` among the events whenever
            words have come.
        language, vocabulary: As in `Pipeline.transcribe`.
        interim: Whether to give words that may still change. They double the work.
        best, extractor, segmenter, model, voices, name_threshold, device: As in `Pipeline`.

    Example:
        >>> stream = pembtools.Stream(16_000)
        >>> events = stream.feed(samples) + stream.close()
        >>> events[0].speaker
        'spk1'
    """

    def __init__(
        self,
        sample_rate: int = 16_000,
        *,
        channels: int = 1,
        latency: float = 2.0,
        best: bool = False,
        extractor: FilePath | Embed | None = None,
        segmenter: FilePath | None = None,
        model: FilePath | None = None,
        max_speakers: int | None = None,
        voices: FilePath | None = None,
        name_threshold: float = THRESHOLD,
        device: str = "auto",
        asr: FilePath | None = None,
        language: str | Iterable[str] | None = None,
        vocabulary: str | Iterable[str] | os.PathLike[str] | None = None,
        interim: bool = True,
    ) -> None:
        if not (isinstance(channels, int) and 0 < channels <= 256):
            raise InputError(f"channels: expected how many there are, not {channels!r}")
        rate, count = as_rate(sample_rate), SpeakerCount.of(None, None, max_speakers)
        wording, captioning = Wording.of(language, False, terms_of(vocabulary)), None
        if asr is None and (wording.languages or wording.vocabulary):
            raise InputError('language and vocabulary are for words, which need asr="base" or such')
        nets = nets_for(extractor, segmenter, model, best, device)
        files = (own for own in (extractor, segmenter, model) if own and not callable(own))
        stamps = tuple(file_stamp(str(own)) for own in files)
        models = nets.load() if callable(extractor) else _shared_models(stamps, nets)
        known = identifier(models.backend, voices, False, name_threshold)
        diarizer = LiveDiarizer(models.backend, latency, count, known)
        if asr is not None:
            stamp = file_stamp(str(Path(asr, "model.bin"))), os.getpid()
            wording.check(whisper := _shared_recogniser(stamp, os.fspath(asr), device))
            captioning = Captioning(whisper, wording, interim)
        self._session: Session | None = Session(models, diarizer, rate, channels, None, captioning)
        self._channels = channels

    def feed(self, samples: ArrayLike) -> list[Event | Caption]:
        """Takes the next samples, as (samples,) or (samples, channels), and returns what is new."""
        if self._session is None:
            raise InputError("the stream is closed")
        return list(self._session.feed(self._as_block(samples)))

    def close(self) -> list[Event | Caption]:
        """Decides the rest, and ends the turns that are under way."""
        session, self._session = self._session, None
        return session.close() if session else []

    def _as_block(self, value: Any) -> Matrix:
        if is_bytes(value):
            raise InputError('samples: expected numbers; try numpy.frombuffer(block, "int16")')
        samples = as_array(value)
        block = samples[:, None] if samples.ndim == 1 else samples
        if block.ndim == 2 and block.shape[1] != self._channels:
            block = block.T if samples.ndim == 2 else block
        if block.ndim != 2 or block.shape[1] != self._channels or block.dtype.kind not in "fiu":
            raise InputError(
                f"samples: expected real numbers of shape (samples, {self._channels}), not "
                f"{samples.dtype} of shape {samples.shape}; channels= says how many there are"
            )
        if block.dtype.kind == "f":
            return block
        return block / 2.0 ** (8 * block.itemsize - 1) - np.float64(block.dtype.kind == "u")


@lru_cache(maxsize=4)
def _shared_models(stamps: object, nets: NetChoice) -> Models:
    """The stamps make a file that has changed another key."""
    return nets.load()


@lru_cache(maxsize=1)
def _shared_recogniser(stamp: object, name: str, device: str) -> Recogniser:
    return Recogniser(name, device)
