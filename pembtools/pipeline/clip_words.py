"""The words of clips. One that Whisper fails on is heard again in two parts, not sampled anew."""

from collections.abc import Sequence

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.pipeline.recogniser import RATE, Recogniser
from pembtools.transcripts.cues import Word
from pembtools.transcripts.loops import without_loops
from pembtools.transcripts.word_times import timed_words

_SHORTEST = 8.0  # seconds of a clip that is cut in two
_SKIPPED = 4.0  # seconds in which no word ends. A clip has no pause as long.
_SLOWEST = 1.25  # seconds for a word
_MISSED = 4  # more words show that it was speech, and not laughter


def words_in(
    whisper: Recogniser, translate: bool, prompt: Sequence[int], clips: Sequence[tuple[Vector, str]]
) -> list[list[Word]]:
    """Whisper may get stuck, run out of tokens, or skip speech."""
    passages = []
    for (samples, language), heard in zip(clips, whisper(clips, translate, prompt), strict=True):
        tokens, seconds = without_loops(heard.tokens), len(samples) / RATE
        words = timed_words("".join(token.text for token in tokens), tokens)
        has_failed = heard.is_cut_off or len(tokens) < len(heard.tokens)
        if (has_failed or _may_have_skipped(words, seconds)) and seconds > _SHORTEST:
            cut = _quiet_middle(samples)
            halves = [(samples[:cut], language), (samples[cut:], language)]
            first, second = words_in(whisper, translate, prompt, halves)
            if has_failed or len(first + second) >= len(words) + _MISSED:
                words = first + [word.later(cut / RATE) for word in second]
        elif prompt and _may_have_skipped(words, seconds):  # A prompt can drown out a short clip.
            (plain,) = words_in(whisper, translate, (), [(samples, language)])
            words = plain if len(plain) >= len(words) + _MISSED else words
        passages.append(words)
    return passages


def _may_have_skipped(words: Sequence[Word], seconds: float) -> bool:
    """The alignment gives skipped speech to one word, or spreads a few words over it."""
    gaps = np.diff([0, *(word.end or 0 for word in words), seconds])
    return bool(gaps.max() > _SKIPPED or gaps.mean() > _SLOWEST)


def _quiet_middle(samples: Vector) -> int:
    third, size = len(samples) // 3, RATE // 5
    energy = np.cumsum(samples[third : 2 * third].astype(float) ** 2)
    return third + int((energy[size:] - energy[:-size]).argmin()) + size // 2
