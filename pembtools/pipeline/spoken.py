"""The stage that finds which parts of the turns are speech, and in which language."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.frontend.audio.sound import Audio, SampleCursor
from pembtools.frontend.speech import vad
from pembtools.pipeline.recogniser import RATE, Recogniser
from pembtools.runtime.progress import stage
from pembtools.runtime.threads import single_threaded_blas
from pembtools.timeline import Turn
from pembtools.transcripts import languages
from pembtools.transcripts.languages import Opinion

_SURE = 0.95  # Silero gives this to most frames of speech, and to few of a song.


def find_languages(
    whisper: Recogniser, sides: Sequence[tuple[Audio, Sequence[Turn]]], allowed: Sequence[str]
) -> tuple[dict[Turn, str], list[Turn]]:
    """The pieces that are speech, with their language, and the other pieces.

    Whisper hears those that Silero doubts, a sample of each speaker's, and what lies around any
    that surprise. With one `allowed` language it needs no sample, and with several it hears all.
    """
    audio_of = {turn.speaker: audio for audio, turns in sides for turn in turns}
    pieces = languages.cut_into_pieces(turn for _, turns in sides for turn in turns)
    telling = list(map(languages.worth_hearing, pieces.values()))
    sampled = telling if allowed[1:] else [] if allowed else map(languages.sample_of, telling)
    opinions: dict[Turn, Opinion] = {}
    seconds = sum(piece.end - piece.start for piece in chain(*telling))
    with stage("languages", seconds) as reached, single_threaded_blas():
        done = 0.0
        for piece, opinion in _opinions(whisper, audio_of, [*chain(*telling)], {*chain(*sampled)}):
            opinions |= {piece: opinion} if opinion else {}
            reached(0.9 * (done := done + piece.end - piece.start))
        closer = {p for own in telling for p in languages.around_dissent(own, opinions, allowed)}
        for piece, opinion in _opinions(whisper, audio_of, closer, closer):
            opinions |= {piece: opinion} if opinion else {}
    speech = [languages.only_speech(own, opinions) for own in pieces.values()]
    found = languages.languages_of(speech, opinions, allowed)
    return found, [piece for piece in chain(*pieces.values()) if piece not in found]


def opinion_of(whisper: Recogniser, samples: Vector, in_any_case: bool) -> Opinion | None:
    """None if Silero is sure that it is speech, and nothing else was to be found out."""
    speech, _ = vad.speech_probabilities([np.pad(samples, (0, 1))])
    if not in_any_case and np.median(speech) > _SURE:
        return None
    return Opinion(float(speech.mean()), *whisper.impression_of(samples))


def _opinions(
    whisper: Recogniser,
    audio_of: Mapping[str, Audio],
    pieces: Collection[Turn],
    in_any_case: Collection[Turn],
) -> Iterator[tuple[Turn, Opinion | None]]:
    def read() -> Iterator[tuple[Turn, Vector]]:
        for audio in {id(own): own for own in audio_of.values()}.values():
            cursor = SampleCursor(audio.mono_blocks(RATE))
            for piece in sorted(own for own in pieces if audio_of[own.speaker] is audio):
                yield piece, cursor.read(round(piece.start * RATE), round(piece.end * RATE))

    def judge(heard: tuple[Turn, Vector]) -> tuple[Turn, Opinion | None]:
        piece, samples = heard
        return piece, opinion_of(whisper, samples, piece in in_any_case)

    return whisper.map(judge, read())
