"""The latest final words. Whisper hears them again, and its text must start with them.

So it can neither change nor repeat them, and it hears each new word within its sentence.
"""

from collections.abc import Sequence
from itertools import accumulate

from pembtools.live.speech import RecentSpeech
from pembtools.pipeline.recogniser import Recogniser
from pembtools.transcripts.clips import PADDING
from pembtools.transcripts.cues import Word
from pembtools.transcripts.loops import without_loops
from pembtools.transcripts.word_times import timed_words

_LEAST, _MOST = 2.0, 6.0  # seconds of speech


class Context:
    def __init__(self, whisper: Recogniser, prompt: Sequence[int], speech: RecentSpeech) -> None:
        self._whisper, self._prompt, self._speech = whisper, prompt, speech
        self.words: list[Word] = []
        self.start = self.end = 0.0  # What lies before the end gets no further words.

    def words_after(self, until: float, language: str, in_haste: bool = False) -> list[Word]:
        if self.start < self._speech.tape.earliest:
            self.forget()
        clip, samples = self._speech.clip(self.start, until)
        said = "".join(word.text for word in self.words)
        tokens = self._whisper.continued(samples, language, self._prompt, said, in_haste)
        new = _after(said, tokens)
        tokens = tokens[: len(tokens) - len(new)] + without_loops(new)
        words = clip.in_recording(timed_words("".join(token.text for token in tokens), tokens))
        return _in_order(_after(said, words), self.end)

    def extend(self, words: Sequence[Word], end: float) -> None:
        self.words += words
        self.end = max(self.end, end)
        if self._seconds_since(self.start) <= _MOST:
            return
        cuts = [n for n in range(1, len(self.words)) if self._seconds_from(n) <= _MOST]
        if not cuts:
            return self.forget()
        cut = max(cuts, key=self._merit)
        self.start, self.words = self._start_of(cut), self.words[cut:]

    def forget(self) -> None:
        self.words, self.start = [], self.end

    def _merit(self, cut: int) -> tuple[float, ...]:
        """Whisper does best on a clip that starts with a sentence, or else after a pause."""
        before, word = self.words[cut - 1 : cut + 1]
        pause = round((word.start or 0) - (before.end or 0), 1)
        has_comma = not before.text[-1].isalnum()
        return self._seconds_from(cut) >= _LEAST, before.ends_sentence, pause, has_comma, cut

    def _start_of(self, number: int) -> float:
        return max(self.words[number - 1].end or 0, (self.words[number].start or 0) - PADDING)

    def _seconds_from(self, number: int) -> float:
        return self._seconds_since(self._start_of(number))

    def _seconds_since(self, time: float) -> float:
        return sum(end - start for start, end in self._speech.padded(time, self.end))


def _after(said: str, pieces: Sequence[Word]) -> list[Word]:
    starts = accumulate((len(piece.text) for piece in pieces), initial=0)
    return [piece for piece, start in zip(pieces, starts, strict=False) if start >= len(said)]


def _in_order(words: Sequence[Word], reached: float) -> list[Word]:
    """Each hearing times the words a little differently."""
    ordered = []
    for word in words:
        start = max(word.start or 0, reached)
        reached = max(word.end or 0, start)
        ordered.append(word._replace(start=round(start, 3), end=round(reached, 3)))
    return ordered
