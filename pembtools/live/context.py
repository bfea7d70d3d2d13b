"""The latest final words. Whisper hears them again, and its text must start with them.

So it cannot change them, and it hears each new word within its sentence.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import accumulate

from pembtools.base.unicode import bare_letters
from pembtools.live.speech import RecentSpeech
from pembtools.pipeline.recogniser import Recogniser
from pembtools.transcripts.clips import PADDING
from pembtools.transcripts.cues import Word
from pembtools.transcripts.loops import without_loops
from pembtools.transcripts.word_times import timed_words

_LEAST, _MOST = 3.0, 6.0  # seconds of speech
_EARLIER = 40  # words before those, which Whisper only reads
_COPIED = 4  # words in a row, which are seldom said twice


class Context:
    def __init__(self, whisper: Recogniser, prompt: Sequence[int], speech: RecentSpeech) -> None:
        self._whisper, self._prompt, self._speech = whisper, prompt, speech
        self.words: list[Word] = []
        self._earlier: deque[Word] = deque(maxlen=_EARLIER)
        self.start = self.end = 0.0  # What lies before the end gets no further words.

    def words_after(self, until: float, language: str, in_haste: bool = False) -> list[Word]:
        if self.start < self._speech.tape.earliest:
            self.forget()
        words = self._hear(until, language, in_haste, afresh=False)
        if _repeats([*self._earlier, *self.words], words):  # Whisper may have copied.
            return self._hear(until, language, in_haste, afresh=True)
        return words

    def extend(self, words: Sequence[Word], end: float) -> None:
        self.words += words
        self.end = max(self.end, end)
        if self._seconds_since(self.start) <= _MOST:
            return
        cuts = [n for n in range(1, len(self.words)) if self._seconds_from(n) <= _MOST]
        if not cuts:
            return self.forget()
        cut = max(cuts, key=self._merit)
        self._earlier += self.words[:cut]
        self.start, self.words = self._start_of(cut), self.words[cut:]

    def forget(self) -> None:
        self.words, self.start = [], self.end
        self._earlier.clear()

    def _hear(self, until: float, language: str, in_haste: bool, afresh: bool) -> list[Word]:
        earlier, said = ("", "") if afresh else (_text(self._earlier), _text(self.words))
        clip, samples = self._speech.clip(self.end if afresh else self.start, until)
        prompt = self._whisper.prompt_with(self._prompt, earlier)
        tokens = self._whisper.continued(samples, language, prompt, said, in_haste)
        new = _after(said, tokens)
        tokens = tokens[: len(tokens) - len(new)] + without_loops(new)
        words = clip.in_recording(timed_words(_text(tokens), tokens))
        words = _in_order(_after(said, words), self.end)
        while words and words[-1].start == words[-1].end:  # Whisper has run past the sound.
            words.pop()
        return words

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


def _text(pieces: Iterable[Word]) -> str:
    return "".join(piece.text for piece in pieces)


def _repeats(old: Sequence[Word], new: Sequence[Word]) -> bool:
    """Whether a run of the new words has come before, even among themselves."""
    plain = [bare_letters(word.text) for word in (*old, *new)]
    runs = [plain[first : first + _COPIED] for first in range(len(plain) - _COPIED + 1)]
    return any(runs[first] in runs[:first] for first in range(len(old), len(runs)))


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
