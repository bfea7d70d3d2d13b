"""Which parts of the turns are speech, and in which language.

Whisper's opinion of a few seconds is noisy. But a speaker seldom changes language, and a recording
has few, so each piece is decided along with the speaker's others. Costs are in seconds of speech.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain, pairwise
from math import ceil, log
from typing import NamedTuple

import numpy as np

from pembtools.timeline import Turn
from pembtools.transcripts.paths import cheapest_path

_LONGEST_PIECE, _TELLING_PIECE = 6.0, 1.0  # seconds
_STRIDE = 5  # Of a speaker's pieces, one in so many is sampled,
_LEAST_SAMPLE = 30.0  # unless that is fewer seconds than this.
_DISSENT = 0.6  # the probability of another language that calls for a closer look
_NEW_LANGUAGE, _CHANGE, _BENEFIT_OF_DOUBT = 1.5, 3.0, 0.5
_RULED_OUT = 100  # times less likely
_AROUND = 0.7  # the say of the talk around a piece
_SURE_LOG_ODDS = 2.0


class Opinion(NamedTuple):
    """Of one piece. All are probabilities."""

    speech: float  # Silero's mean
    languages: Mapping[str, float]
    song: float  # that Whisper would start with a note, ♪
    noise: float  # that it would start with a bracket, as in (dog barks)

    @property
    def against_speech(self) -> float:
        """From -1 to 1. Silero alone would drop faint speech, and take a song for speech."""
        unclear = 1 - max(self.languages.values())
        odds = 40 * self.song + 5 * self.noise * unclear * (1 - self.speech) / (self.speech + 0.01)
        return min(max(log(odds + 1e-9) / _SURE_LOG_ODDS, -1), 1)


Opinions = Mapping[Turn, Opinion]


def cut_into_pieces(turns: Iterable[Turn]) -> dict[str, list[Turn]]:
    """By speaker, in order of time."""
    pieces: dict[str, list[Turn]] = {}
    for start, end, speaker, _ in sorted(turns, key=lambda turn: turn[:2]):
        edges = np.linspace(start, end, ceil((end - start) / _LONGEST_PIECE) + 1).tolist()
        pieces.setdefault(speaker, []).extend(Turn(*span, speaker) for span in pairwise(edges))
    return pieces


def worth_hearing(pieces: Sequence[Turn]) -> list[Turn]:
    """Of one speaker's, those that are long enough to tell, if any are."""
    return [piece for piece in pieces if _seconds(piece) >= _TELLING_PIECE] or list(pieces)


def sample_of(pieces: Sequence[Turn]) -> list[Turn]:
    """From all through one speaker's talk."""
    stride = min(max(int(sum(map(_seconds, pieces)) / _LEAST_SAMPLE), 1), _STRIDE)
    return list(pieces[stride // 2 :: stride] or pieces)


def around_dissent(pieces: Sequence[Turn], opinions: Opinions, allowed: Sequence[str]) -> set[Turn]:
    """The unheard neighbours of those of a speaker's pieces that are unlike most."""
    heard = {n: opinions[own] for n, own in enumerate(pieces) if own in opinions}
    usual = _votes(pieces, opinions).most_common(1)
    near = (
        pieces[max(0, n - _STRIDE + 1) : n + _STRIDE]
        for n, opinion in heard.items()
        if opinion.against_speech > 0
        or (
            not allowed
            and any(p > _DISSENT for own, p in opinion.languages.items() if own != usual[0][0])
        )
    )
    return set(chain.from_iterable(near)) - opinions.keys()


def only_speech(pieces: Sequence[Turn], opinions: Opinions) -> list[Turn]:
    """Of one speaker. Whisper has heard all that Silero doubts, so the rest counts as speech."""
    costs = []
    for piece in pieces:
        unheard = -1 if _seconds(piece) >= _TELLING_PIECE else 0
        against = opinions[piece].against_speech if piece in opinions else unheard
        costs.append({True: against * _seconds(piece), False: 0.0})
    # A lost word is worse than a made-up one, so a speaker starts out as one who speaks.
    changes = [0.0, _BENEFIT_OF_DOUBT, *[_CHANGE / 2] * len(pieces)][: len(pieces) + 1]
    is_speech, _ = cheapest_path([{True: 0.0}, *costs], changes)
    return [piece for piece, kept in zip(pieces, is_speech[1:], strict=True) if kept]


def languages_of(
    speakers: Collection[Sequence[Turn]], opinions: Opinions, allowed: Sequence[str] = ()
) -> dict[Turn, str]:
    """Languages are added while one explains enough speech. The user's own need less."""
    pieces = list(chain.from_iterable(speakers))
    opinions = {piece: _among(opinions[piece], allowed) for piece in pieces if piece in opinions}
    (main, _), *_ = _votes(pieces, opinions).most_common(1) or [([*allowed, "en"][0], 0)]
    if not allowed:
        opinions = {piece: _unless_alike(own, main) for piece, own in opinions.items()}
    found, cost = [main], _best_paths(speakers, opinions, [main])[1]
    price = _NEW_LANGUAGE / (2 if allowed else 1)
    for language, seconds in _votes(pieces, opinions).most_common():
        if seconds > price and language != main:
            _, new_cost = _best_paths(speakers, opinions, [*found, language])
            if new_cost < cost - price:
                found, cost = [*found, language], new_cost
    around = _heard_around(pieces, opinions, found) if found[1:] else {}
    return dict(zip(pieces, _best_paths(speakers, opinions, found, around)[0], strict=True))


def _best_paths(
    speakers: Iterable[Sequence[Turn]],
    opinions: Opinions,
    languages: Sequence[str],
    around: Mapping[tuple[Turn, str], float] | None = None,
) -> tuple[list[str], float]:
    def cost(piece: Turn, language: str) -> float:
        return -_vote(piece, opinions, language) - (around or {}).get((piece, language), 0)

    paths: list[str] = []
    total = 0.0
    for pieces in speakers:
        costs = [{own: cost(piece, own) for own in languages} for piece in pieces]
        path, own_total = cheapest_path(costs, [_CHANGE] * len(pieces))
        paths, total = paths + path, total + own_total
    return paths, total


def _heard_around(
    pieces: Sequence[Turn], opinions: Opinions, languages: Sequence[str]
) -> dict[tuple[Turn, str], float]:
    """A word or a laugh that tells little is in the language of the talk around it."""
    votes: dict[tuple[Turn, str], float] = {}
    ordered = sorted(pieces)
    for number, piece in enumerate(ordered):
        near = ordered[max(0, number - 2) : number + 3]
        own = np.array([sum(_vote(other, opinions, code) for other in near) for code in languages])
        shares = min(_seconds(piece), _TELLING_PIECE) * own / (own.sum() + 1e-9)
        votes |= {
            (piece, code): _AROUND * share
            for code, share in zip(languages, shares.tolist(), strict=True)
        }
    return votes


def _votes(pieces: Iterable[Turn], opinions: Opinions) -> Counter[str]:
    votes = Counter[str]()
    for piece in filter(opinions.__contains__, pieces):
        votes.update({own: _vote(piece, opinions, own) for own in opinions[piece].languages})
    return votes


def _vote(piece: Turn, opinions: Opinions, language: str) -> float:
    """Squared, as Whisper is mostly wrong when it is unsure."""
    if piece not in opinions:
        return 0.0
    return _seconds(piece) * opinions[piece].languages.get(language, 0.0) ** 2


def _unless_alike(opinion: Opinion, main: str) -> Opinion:
    """Whisper takes Malay for Indonesian, but then does not rule Malay out."""
    rival = max(opinion.languages.get(main, 0.0), 1e-3)
    others = {
        own: p * min(max(log(p / rival, _RULED_OUT), 0), 1) ** 0.5
        for own, p in opinion.languages.items()
    }
    return opinion._replace(languages=others | {main: rival})


def _among(opinion: Opinion, allowed: Sequence[str]) -> Opinion:
    if not allowed:
        return opinion
    kept = {own: opinion.languages.get(own, 0.0) + 1e-3 for own in allowed}
    return opinion._replace(languages={own: p / sum(kept.values()) for own, p in kept.items()})


def _seconds(piece: Turn) -> float:
    return piece.end - piece.start
