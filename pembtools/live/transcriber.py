"""When a stream's speech is recognised, and which of its words are final.

A word is fixed once Whisper has heard a pause after it, or some more speech. It is final once its
speaker is decided too. Speech is cut at pauses where possible, as each cut costs time and words.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise, takewhile

from pembtools.live.captions import Caption, caption_of, final_captions, with_speakers
from pembtools.live.context import Context
from pembtools.live.language import LiveLanguage
from pembtools.live.pace import Pace
from pembtools.live.speech import RecentSpeech
from pembtools.pipeline.recogniser import Recogniser
from pembtools.pipeline.wording import Wording
from pembtools.transcripts.cues import Word
from pembtools.transcripts.talk import Talk

# All in seconds.
HELD_SECONDS = 35.0  # of the tape, before what is undecided
_BEYOND = 2.0  # what is decided, Whisper hears at most
_PAUSE, _AHEAD = 0.6, 0.5  # of silence, or of speech, that fix the words before them
_INTERVAL = 1.6  # between two hearings, if no pause comes,
_LONGEST_INTERVAL = 15.0  # and when behind; the cost of a hearing hardly depends on its length
_ENDED = 0.1  # of silence, which may become a pause
_SKIPPED = 2.5  # of speech after Whisper's last word; for less, a new try mostly makes words up


class LiveTranscriber:
    def __init__(
        self, whisper: Recogniser, wording: Wording, speech: RecentSpeech, pace: Pace
    ) -> None:
        self._speech, self._pace = speech, pace
        self._context = Context(whisper, wording.prompt(whisper), speech)
        self._language = LiveLanguage(whisper, wording.languages, speech)
        self._heard = 0.0  # what the last hearing could fix
        self._heard_in: str | None = None  # its language
        self._final: list[Word] = []
        self._fixed: list[tuple[Word, str]] = []  # with its language
        self._guessed: list[Word] = []
        self._shown: Sequence[Word] = ()  # as interim

    @property
    def settled(self) -> float:
        """No further word starts before this."""
        return (self._fixed[0][0].start or 0.0) if self._fixed else self._context.end

    def advance(self, decided: float, interim: bool, at_once: bool) -> list[Caption]:
        """`at_once` makes all that was heard final."""
        speech, context = self._speech, self._context
        until = speech.tape.seconds if at_once else min(speech.tape.seconds, decided + _BEYOND)
        is_paused = at_once or not speech.between(until - _PAUSE, until)
        due = until if at_once else until - (_PAUSE if is_paused else _AHEAD)
        if not speech.between(context.end, until):
            context.extend([], until if at_once else decided - _AHEAD)
            self._guessed = []
        elif at_once or self._is_time(due, is_paused):
            self._hear(due, until, is_paused)
        else:
            self._use_spare_step(until, interim)
        interim = interim and not self._pace.is_far_behind
        return list(self._captions(float("inf") if at_once else decided, until, interim))

    def _is_time(self, due: float, is_paused: bool) -> bool:
        if not (unheard := self._speech.between(max(self._heard, self._context.end), due)):
            return is_paused and not self._pace.is_far_behind
        if self._pace.is_far_behind:
            return due - unheard[0][0] >= _LONGEST_INTERVAL
        return is_paused or due - unheard[0][0] >= _INTERVAL

    def _use_spare_step(self, until: float, interim: bool) -> None:
        """The next hearing is spared the language. Words that wait are not held up by a guess."""
        if self._is_time(until, not self._speech.between(until - _ENDED, until)):
            self._language.of(self._context.end, until, until)
        if interim and not self._fixed and self._pace.allows_interim():
            self._guessed = self._context.words_after(until, self._language.latest, in_haste=True)

    def _hear(self, due: float, until: float, is_paused: bool) -> None:
        context, self._heard = self._context, due
        language = self._language.of(context.end, due, until)
        if language != self._heard_in:
            context.forget()
        self._heard_in = language
        while language:
            had_context, words = bool(context.words), context.words_after(until, language)
            fixed = words if is_paused else list(takewhile(lambda w: _end(w) <= due, words))
            self._fixed += ((word, language) for word in fixed)
            self._guessed = words[len(fixed) :]
            context.extend(fixed, max(map(_end, fixed), default=0))
            if self._speech.seconds(max(map(_end, words), default=context.end), due) < _SKIPPED:
                return context.extend([], due if is_paused else due - _LONGEST_INTERVAL / 2)
            context.forget()  # Whisper may take its given words for all that there is.
            if not (had_context or fixed):
                break
        context.extend([], due)
        context.forget()
        self._guessed = []

    def _captions(self, decided: float, until: float, interim: bool) -> Iterator[Caption]:
        talk = Talk(self._speech.turns)
        self._final = [word for word in self._final if _end(word) > self._speech.tape.earliest]
        pending = [*(word for word, _ in self._fixed), *self._guessed]
        words = with_speakers(pending, self._final, talk) if pending else []
        while self._fixed and _end(words[0]) <= decided:
            language, run = next(groupby(own for _, own in self._fixed))
            count = _ready(words[: len(list(run))], decided)
            final, words, self._shown = words[:count], words[count:], ()
            self._final, self._fixed = self._final + final, self._fixed[count:]
            later = self._speech.between(self._context.end, until)
            next_word = words[0].start if self._fixed else later[0][0] if later else until
            yield from final_captions(final, next_word or 0.0, language, talk)
        if words and interim and words != self._shown:
            self._shown = words
            yield caption_of("interim", words, self._language.latest, talk)
        elif self._shown and not words:
            last, self._shown = self._shown[-1], ()
            yield Caption("interim", last.speaker or "", _end(last), _end(last))


def _ready(words: Sequence[Word], decided: float) -> int:
    """How many are final. The rest of a sentence need not wait, if its speaker seems to go on."""
    for count, (word, after) in enumerate(pairwise(words), 1):
        if _end(after) > decided and (word.ends_sentence or after.speaker != word.speaker):
            return count
    return len(words)


def _end(word: Word) -> float:
    return word.end or 0.0
