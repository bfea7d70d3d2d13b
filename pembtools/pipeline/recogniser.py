"""Whisper. faster-whisper makes its features, and CTranslate2 runs it.

faster-whisper's own pipelines cannot be stopped between steps, hear a short piece for a tenth of
the cost, or take a language for each clip.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from itertools import accumulate, takewhile
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pembtools.base.arrays import Array, Vector
from pembtools.base.fingerprint import file_stamp
from pembtools.errors import ProcessingError
from pembtools.pipeline.whisper_net import load_whisper
from pembtools.runtime.progress import stop_if_cancelled
from pembtools.runtime.threads import in_pool
from pembtools.transcripts.cues import Word

Item = TypeVar("Item")
Result = TypeVar("Result")

RATE = 16_000
DEFAULT = "small"

_HOP, _CLIP = 160, 30 * RATE  # samples
_LIVE_CLIP = 10 * RATE  # Whisper makes up words if it is padded to much less.
_BEAM, _LIVE_BEAM = 5, 3
_STEP = 0.02  # seconds for each of the encoder's outputs
_AFTER_A_PIECE = 24_000  # samples of silence
_MOST_TOKENS = 220  # of a prompt, and of a clip's text: half of 448, less the special ones
_FASTEST = 10  # tokens in a second of speech


class Impression(NamedTuple):
    """Probabilities, as in `transcripts.languages.Opinion`."""

    languages: dict[str, float]
    song: float
    noise: float


class Recognised(NamedTuple):
    tokens: list[Word]  # with times from the clip's start
    is_cut_off: bool


def check_installed() -> None:
    try:
        import faster_whisper  # noqa: F401
    except ImportError as error:
        raise ProcessingError(
            'recognising speech needs faster-whisper: pip install "pembtools[transcribe]", or '
            '".[transcribe]" in a clone'
        ) from error


class Recogniser:
    """Any number of threads may share it. Its workers take their tasks in turn."""

    def __init__(self, name: str, device: str) -> None:
        check_installed()
        from faster_whisper.feature_extractor import FeatureExtractor

        self._net, self._text, self.workers, self.batch, folder = load_whisper(name, device)
        self.stamp = file_stamp(folder)
        self.name, self._pool = name, ThreadPoolExecutor(self.workers, "pemb-whisper")
        self._mel = FeatureExtractor(feature_size=self._net.n_mels)
        self.is_multilingual, self.languages = self._net.is_multilingual, ["en"]
        if self.is_multilingual:
            tokens = range(self._token("startoftranscript") + 1, self._token("translate"))
            self.languages = sorted(self._text.id_to_token(token)[2:-2] for token in tokens)

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return in_pool(self._pool, work, items, 2 * self.workers)

    def prompt(self, terms: Sequence[str]) -> tuple[list[int], int]:
        """Whisper takes it for what was said before. Also gives how many of the terms fit."""
        lengths = accumulate(len(self._encode(f" {term},")) for term in terms)
        count = len(list(takewhile(lambda length: length < _MOST_TOKENS, lengths)))
        text = "".join(f" {term}," for term in terms[:count])[:-1] + "."
        return [self._token("startofprev"), *self._encode(text)] if count else [], count

    def prompt_with(self, prompt: Sequence[int], earlier: str) -> list[int]:
        """Adds the end of what really was said before, as far as the terms leave room."""
        if not earlier or (room := _MOST_TOKENS - len(prompt)) <= 0:
            return list(prompt)
        return [*(prompt or [self._token("startofprev")]), *self._encode(earlier)[-room:]]

    def impression_of(self, piece: Vector) -> Impression:
        """For this, the encoder needs no padding to 30 s."""
        from ctranslate2 import DataType, Device

        with self._running():
            encoded = _stored(self._encoded(piece, len(piece) + _AFTER_A_PIECE))
            languages = {"en": 0.5}  # A model for English alone cannot tell.
            if self.is_multilingual:
                languages = {code[2:-2]: p for code, p in self._net.detect_language(encoded)[0]}
            start = [*self._start("en", False), self._token("notimestamps")]
            (result,) = self._net.generate(
                encoded,
                [start],
                beam_size=1,
                max_length=len(start) + 1,
                suppress_tokens=[],
                return_logits_vocab=True,
            )
        logits = np.array(result.logits[0][0].to_device(Device.cpu).to(DataType.float32)).ravel()
        odds = np.exp(logits - logits.max())
        song, noise = (float(odds[own].sum() / odds.sum()) for own in self._marks)
        return Impression({own: p for own, p in languages.items() if p > 1e-3}, song, noise)

    def __call__(
        self, clips: Sequence[tuple[Vector, str]], translate: bool, prompt: Sequence[int]
    ) -> list[Recognised]:
        """Of samples and their language. Nothing is drawn at random, so a run repeats."""
        starts = [self._start(language, translate and language != "en") for _, language in clips]
        prompts = [[*prompt, *start, self._token("notimestamps")] for start in starts]
        with self._running():
            encoded = [self._encoded(samples, _CLIP) for samples, _ in clips]
            stop_if_cancelled()
            results = self._net.generate(_stored(*encoded), prompts, beam_size=_BEAM)
            texts = [own.sequences_ids[0] for own in results]
            return [
                Recognised(self._timed(text, own, start, len(samples)), len(text) >= _MOST_TOKENS)
                for text, own, start, (samples, _) in zip(
                    texts, encoded, starts, clips, strict=True
                )
            ]

    def continued(
        self, samples: Vector, language: str, prompt: Sequence[int], said: str, in_haste: bool
    ) -> list[Word]:
        """The tokens of a clip whose text starts with `said`. It is padded less, for speed."""
        start, given = self._start(language, False), self._encode(said)
        before = [*prompt, *start, self._token("notimestamps")]
        most = min(len(given) + _FASTEST * len(samples) // RATE + _FASTEST, _MOST_TOKENS)
        length = min(max(len(samples) + _AFTER_A_PIECE, _LIVE_CLIP), _CLIP)
        with self._running():
            encoded = self._encoded(samples, length)
            stop_if_cancelled()
            (result,) = self._net.generate(
                _stored(encoded),
                [[*before, *given]],
                beam_size=1 if in_haste else _LIVE_BEAM,
                max_length=most + max(most, len(before)),  # Only half of it may be text.
            )
            return self._timed(result.sequences_ids[0], encoded, start, len(samples))

    def _encoded(self, samples: Vector, length: int) -> Array:
        stop_if_cancelled()
        features = self._mel(np.pad(samples, (0, length - len(samples))))
        even = features[None, :, : length // _HOP // 2 * 2]
        return np.array(self._net.encode(_stored(even), to_cpu=True))

    def _timed(self, text: list[int], encoded: Array, start: list[int], samples: int) -> list[Word]:
        """A token lasts until the attention moves on to the next."""
        stop_if_cancelled()
        if not (text := [token for token in text if token < self._token("endoftext")]):
            return []
        (aligned,) = self._net.align(_stored(encoded), start, [text], max(samples // _HOP, 16))
        index, frame = np.transpose(aligned.alignments)
        times = (frame[np.diff(index, prepend=-1) > 0] * _STEP).round(2).tolist()
        tokens, first = [], 0
        for last in range(1, len(text) + 1):
            letters = self._text.decode(text[first:last])
            if not letters.endswith("\ufffd") or last == len(text):  # A letter may take several.
                confidence = min(aligned.text_token_probs[first:last])
                span = times[first], times[last]
                tokens.append(Word(letters.replace("\ufffd", ""), *span, round(confidence, 3)))
                first = last
        return tokens

    def _start(self, language: str, translate: bool) -> list[int]:
        task = [language, "translate" if translate else "transcribe"] * self.is_multilingual
        return list(map(self._token, ["startoftranscript", *task]))

    def _token(self, name: str) -> Any:
        return self._text.token_to_id(f"<|{name}|>")

    def _encode(self, text: str) -> list[int]:
        """Text must not pass for one of the special tokens."""
        return self._text.encode(text.replace("<|", "<"), add_special_tokens=False).ids

    @cached_property
    def _marks(self) -> list[list[int]]:
        """The tokens with which Whisper's training captions start a song, and a noise."""
        marks = ("♪", "♪♪", "♫"), ("[", "(", "*")
        return [list({self._encode(f" {mark}")[0] for mark in own}) for own in marks]

    @contextmanager
    def _running(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError) as error:
            raise ProcessingError(f"the recogniser {self.name} failed: {error}") from error


def _stored(*batches: Array) -> Any:
    from ctranslate2 import StorageView

    return StorageView.from_array(np.ascontiguousarray(np.concatenate(batches)))
