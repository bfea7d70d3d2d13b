"""When a stream's speech is recognised, and which of its words are final.

A word is final once its speaker is decided, and Whisper has heard some more.
"""

from collections.abc import Iterator, Sequence
from itertools import takewhile

from pembtools.live.captions import Caption, caption_of, final_captions, with_speakers
from pembtools.live.context import Context
from pembtools.live.language import LiveLanguage
from pembtools.live.pace import Pace
from pembtools.live.speech import RecentSpeech
from pembtools.pipeline.recogniser import Recogniser
from pembtools.pipeline.wording import Wording
from pembtools.timeline import TOUCHING
from pembtools.transcripts.cues import Word
from pembtools.transcripts.talk import Talk

# All in seconds.
HELD_SECONDS = 35.0  # of the tape, before what is undecided
_LEAST_AHEAD, _MOST_AHEAD = 1.0, 2.0  # heard after a word that becomes final
_INTERVAL = 1.3  # between two hearings that make words final,
_LONGEST_INTERVAL = 15.0  # and when behind; the cost of a hearing hardly depends on its length
_SKIPPED = 1.0  # of speech after Whisper's last word


class LiveTranscriber:
    def __init__(
        self, whisper: Recogniser, wording: Wording, speech: RecentSpeech, pace: Pace
    ) -> None:
        self._speech, self._pace = speech, pace
        self._context = Context(whisper, wording.prompt(whisper), speech)
        self._language = LiveLanguage(whisper, wording.languages, speech)
        self._heard = 0.0  # what the last hearing could make final
        self._shown: Sequence[Word] = ()  # as interim

    @property
    def settled(self) -> float:
        """No further word starts before this."""
        return self._context.end

    def advance(self, decided: float, interim: bool, at_once: bool) -> list[Caption]:
        """`at_once` makes all that was heard final."""
        now, context = self._speech.tape.seconds, self._context
        due = now if at_once else min(decided, now - _LEAST_AHEAD)
        until = min(now, due + _MOST_AHEAD)
        if not self._speech.between(context.end, due):
            context.extend([], due - _LEAST_AHEAD)
            self._heard = due
        captions: list[Caption] = []
        rest: list[Word] | None = None
        if not self._speech.between(context.end, until):
            rest = []
        elif self._heard < due and (at_once or self._is_time(due)):
            captions, rest = self._settle(due, until)
        elif interim and self._pace.allows_interim():
            rest = self._words(until)
        if captions:
            self._shown = ()
        if rest is not None and (interim or not rest):
            captions += self._show(rest)
        return captions

    def _is_time(self, due: float) -> bool:
        if self._pace.is_far_behind:
            return due - self._context.end >= _LONGEST_INTERVAL
        ends = (end for _, end in self._speech.between(self._heard, due + _LEAST_AHEAD))
        return due - self._heard >= _INTERVAL or any(end <= due for end in ends)

    def _settle(self, due: float, until: float) -> tuple[list[Caption], list[Word]]:
        """The final captions, and the words after them."""
        context, speech, self._heard = self._context, self._speech, due
        earlier = self._language.latest
        language = self._language.of(context.end, due, until)
        if language != earlier:
            context.forget()
        is_over = not speech.between(due, until)
        captions: list[Caption] = []
        rest: list[Word] = []
        while language:
            had_context, words = bool(context.words), self._words(until)
            final = words if is_over else self._finished(words, due)
            rest = words[len(final) :]
            later = [word.span for word in rest if word.span] or speech.between(due, until)
            next_word = later[0][0] if later else until
            captions += final_captions(final, next_word, language, Talk(speech.turns))
            context.extend(final, max(map(_end, final), default=0))
            if speech.seconds(max(map(_end, rest), default=context.end), due) < _SKIPPED:
                context.extend([], due if is_over else due - _LONGEST_INTERVAL / 2)
                return captions, rest
            context.forget()  # Whisper may take its given words for all that there is.
            if not (had_context or final):
                break
        context.extend([], due)
        context.forget()
        return captions, []

    def _finished(self, words: list[Word], due: float) -> list[Word]:
        """Whisper may cut its last word short, and add a full stop, if the speech goes on."""
        goes_on = words and self._speech.seconds(_end(words[-1]), due + TOUCHING) > due - _end(
            words[-1]
        )
        return list(takewhile(lambda word: _end(word) <= due, words[:-1] if goes_on else words))

    def _words(self, until: float) -> list[Word]:
        words = self._context.words_after(until, self._language.latest)
        return with_speakers(words, self._context.words, Talk(self._speech.turns))

    def _show(self, words: Sequence[Word]) -> Iterator[Caption]:
        shown, self._shown = self._shown, words
        if words:
            yield caption_of("interim", words, self._language.latest, Talk(self._speech.turns))
        elif shown:
            yield Caption("interim", shown[0].speaker or "", _end(shown[-1]), _end(shown[-1]))


def _end(word: Word) -> float:
    return word.end or 0.0
