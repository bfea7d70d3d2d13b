"""What the words of a sentence say about each other's speaker.

Words that follow without a break are mostly one person's, and two words at once are two people's.
That mends the edges of turns, which are less exact than those of words.
"""

from collections.abc import Mapping, Sequence

from pembtools.timeline import Region

_TOUCHING = 0.03  # seconds
_SAY = 0.8  # of a neighbour, against 1 for a word that lies wholly in a turn
_REACH = 6  # words
_ROUNDS = 2

Shares = Mapping[str, float]


def with_neighbours(spans: Sequence[Region], seconds: Sequence[Shares]) -> list[Shares]:
    """From the seconds that each speaker talks during each word, to the share of each."""
    shares = [_relative(own) for own in seconds]
    if len({name for own in shares for name in own}) < 2:
        return shares
    ties: list[list[tuple[int, float]]] = [[] for _ in spans]
    for later, (start, end) in enumerate(spans):
        for earlier in range(max(0, later - _REACH), later):
            first, last = spans[earlier]
            overlaps = min(last, end) - max(first, start) > _TOUCHING
            if overlaps or abs(start - last) <= _TOUCHING:
                ties[later].append((earlier, -_SAY if overlaps else _SAY))
                ties[earlier].append((later, -_SAY if overlaps else _SAY))
    scores = shares
    for _ in range(_ROUNDS):
        before, scores = [_relative(own) for own in scores], []
        for own, tied in zip(shares, ties, strict=True):
            score = dict(own)
            for other, say in tied if own else ():
                for name, share in before[other].items():
                    score[name] = score.get(name, 0) + say * share
            scores.append(score)
    return list(map(_relative, scores))


def _relative(scores: Shares) -> Shares:
    positive = {name: score for name, score in scores.items() if score > 0}
    return {name: score / sum(positive.values()) for name, score in positive.items()}
