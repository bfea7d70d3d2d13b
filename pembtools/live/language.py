"""The language of a stream's latest speech. It is judged as offline, with the pieces before it."""

from collections.abc import Sequence
from itertools import chain

from pembtools.live.speech import RecentSpeech
from pembtools.pipeline.recogniser import Recogniser
from pembtools.pipeline.spoken import opinion_of
from pembtools.timeline import Turn
from pembtools.transcripts.languages import Opinion, languages_of, only_speech
from pembtools.transcripts.talk import Talk

_REMEMBERED = 60  # pieces, of about 3 s


class LiveLanguage:
    def __init__(self, whisper: Recogniser, allowed: Sequence[str], speech: RecentSpeech) -> None:
        self._whisper, self._speech = whisper, speech
        self._allowed = allowed if whisper.is_multilingual else ["en"]
        self._opinions: dict[Turn, Opinion | None] = {}
        self.latest = [*self._allowed, "en"][0]

    def of(self, start: float, due: float, end: float) -> str | None:
        """Of whoever talks most before `due`. None if that is no speech, such as a song."""
        talk = Talk(self._speech.turns)
        seconds = talk.seconds((start, due))
        speaker = max(seconds, key=seconds.__getitem__, default=None)
        if not (own := [turn for turn in talk.within((start, end)) if turn.speaker == speaker]):
            return self.latest
        piece = next((old for old in reversed(self._opinions) if old.speaker == speaker), None)
        middle = (own[0].start + min(due, own[-1].end)) / 2
        if piece is None or piece.end < middle:
            piece = self._hear(Turn(own[0].start, own[-1].end, own[0].speaker))
        language = self._languages().get(piece)
        self.latest = language or self.latest
        return language

    def _hear(self, piece: Turn) -> Turn:
        _, samples = self._speech.clip(piece.start, piece.end)
        opinion = opinion_of(self._whisper, samples, in_any_case=len(self._allowed) != 1)
        self._opinions = dict([*self._opinions.items(), (piece, opinion)][-_REMEMBERED:])
        return piece

    def _languages(self) -> dict[Turn, str]:
        opinions = {piece: opinion for piece, opinion in self._opinions.items() if opinion}
        pieces: dict[str, list[Turn]] = {}
        for piece in self._opinions:
            pieces.setdefault(piece.speaker, []).append(piece)
        speech = [only_speech(own, opinions) for own in pieces.values()]
        return languages_of(speech, opinions, self._allowed) if any(chain(*speech)) else {}
