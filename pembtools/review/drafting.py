"""From turns and utterances to lines. Each moment of a turn goes to one line, and moves with it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from math import inf

from pembtools.clustering.known import A_WORD
from pembtools.review.document import Document, Head
from pembtools.review.lines import Line, Standing
from pembtools.timeline import Region, Turn, intersect, merge_regions, subtract
from pembtools.transcripts.cues import Cue, Utterance
from pembtools.transcripts.dialogue import Dialogue
from pembtools.transcripts.labelling import label_cues
from pembtools.transcripts.talk import BRIEFEST, Talk
from pembtools.turns.tidying import join, without

_NEAR = 1.0  # seconds by which a word's time may miss its turn
_WORDLESS = 2.0  # seconds of such a turn with no word, which are then a line of their own


def draft(turns: Sequence[Turn], dialogue: Dialogue, head: Head) -> Document:
    """Either may be empty. Speakers come after those of `head`, in order of appearance."""
    said = [s._replace(end=max(s.end, s.start + BRIEFEST)) for s in dialogue.utterances]
    talk: list[list[Region]] = [[] for _ in said]
    for name, own in _by_speaker(_agreeing(turns, said)).items():
        rows = [row for row, utterance in enumerate(said) if utterance.speaker == name]
        rows.sort(key=lambda row: said[row].start)
        for row, part in _shared_out(own, [said[row][:2] for row in rows]):
            if row is None:
                said.append(Utterance(*part[:3], confidence=part.confidence))
                talk.append([part[:2]])
            else:
                talk[rows[row]].append(part[:2])
    pairs = sorted(zip(said, talk, strict=True), key=lambda pair: pair[0].start)
    newcomers = (own.speaker for own, _ in pairs if own.speaker not in head.speakers)
    names = head.speakers + tuple(dict.fromkeys(newcomers))
    lines = (_line(own, names.index(own.speaker), regions) for own, regions in pairs)
    about = {key: getattr(dialogue, key) for key in ("language", "translated", "has_cues")}
    return Document(head._replace(speakers=names, **about), dict(enumerate(lines, 1)))


def with_words(document: Document, dialogue: Dialogue) -> Document:
    """The turns stay, with the words that they have and all that the user has said of them."""
    turns, typed = document.turns(), document.dialogue().utterances
    taken, talk = merge_regions(said[:2] for said in typed), Talk(turns)
    cues = [
        cue for cue in cues_of(dialogue) if not intersect([(cue.start or 0, cue.end or 0)], taken)
    ]
    said = [
        own._replace(confidence=talk.confidence(own.speaker, own[:2]))
        for own in label_cues(cues, talk)
    ]
    worded = draft(turns, replace(dialogue, utterances=[*typed, *said]), document.head)
    vouched = {
        speaker: merge_regions(
            region
            for line in document.lines.values()
            if line.standing and line.speaker == speaker
            for region in line.talk
        )
        for speaker in worded.speakers
    }
    lines = worded.lines.items()
    return worded.replacing(
        {key: [line.kept()] for key, line in lines if intersect(line.talk, vouched[line.speaker])}
    )


def cues_of(dialogue: Dialogue) -> list[Cue]:
    """Without their speakers."""
    return [
        Cue(
            [word._replace(speaker=None) for word in said.words],
            *said[:2],
            said.channel,
            None,
            said.language,
        )
        for said in dialogue.utterances
    ]


def _line(said: Utterance, speaker: int, talk: Sequence[Region]) -> Line:
    """What a file gives as certain was set by someone."""
    start, end = round(said.start, 3), round(said.end, 3)
    regions = merge_regions((round(first, 3), round(last, 3)) for first, last in talk)
    words = tuple(word._replace(speaker=None) for word in said.words)
    standing = Standing.SET if said.confidence == 1 else Standing.FOUND
    confidence = None if said.confidence is None else min(round(said.confidence, 3), 0.999)
    own = tuple(regions or [(start, end)]), 1.0 if standing else confidence, standing
    return Line(start, end, speaker, words, *own, said.language, said.channel)


def _agreeing(turns: Sequence[Turn], said: Sequence[Utterance]) -> list[Turn]:
    """A sentence that lies in no turn of its speaker takes its time from the others."""
    talk = Talk(turns)
    strays = [own[:2] for own in said if own.speaker not in talk.seconds(own[:2])]
    return join(without(turns, strays))


def _by_speaker(turns: Sequence[Turn]) -> dict[str, list[Turn]]:
    found: dict[str, list[Turn]] = {}
    for turn in turns:
        found.setdefault(turn.speaker, []).append(turn)
    return found


def _shared_out(
    turns: Sequence[Turn], spans: Sequence[Region]
) -> Iterator[tuple[int | None, Turn]]:
    """The parts of one speaker's turns, each with the nearest of the sorted spans, or with none."""
    worded, ends = merge_regions(spans), accumulate((end for _, end in spans), max)
    borders = ((end + later[0]) / 2 for end, later in zip(ends, spans[1:], strict=False))
    edges = [-inf, *accumulate(borders, max), inf]
    for turn in turns:
        is_near = intersect([(turn.start - _NEAR, turn.end + _NEAR)], worded)
        shortest = _WORDLESS if is_near else A_WORD if spans else 0
        wordless = [gap for gap in subtract([turn[:2]], worded) if gap[1] - gap[0] >= shortest]
        yield from ((None, turn._replace(start=start, end=end)) for start, end in wordless)
        rest = subtract([turn[:2]], wordless)
        for row in range(bisect_right(edges, turn.start) - 1, bisect_left(edges, turn.end)):
            for start, end in intersect(rest, [(edges[row], edges[row + 1])]):
                yield row, turn._replace(start=start, end=end)
