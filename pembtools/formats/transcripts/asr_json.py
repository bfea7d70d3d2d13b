"""The JSON of speech recognisers, and of pembtools itself. `layouts` says where each puts what."""

import logging
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain, takewhile
from statistics import median
from typing import Any, NamedTuple

from pembtools.base.unicode import bare_letters, well_formed
from pembtools.errors import InputError
from pembtools.formats.transcripts.json_values import as_label, find, find_all, read_piece
from pembtools.formats.transcripts.layouts import BARE, INTERIM, LAYOUTS, Fields, Layout
from pembtools.formats.transcripts.located_json import Located
from pembtools.transcripts.cues import Cue, Word, group_into_cues, in_order_of_time
from pembtools.transcripts.word_times import join_pieces, timed_words, with_starts

log = logging.getLogger(__name__)

_CONTROL_TOKEN = re.compile(r"\[_\w+\]|<\|.*\|>|<end>|<fin>")  # of whisper.cpp and Soniox
_AS_ROW = Fields("2", "0", "1", probability="3")  # faster-whisper's words, before version 1.1
_OF_WORDS = [layout for layout in LAYOUTS if layout.entries.startswith("words")]
_STEP_BACK = 15.0  # seconds
_OFF_CLOCK = 0.5  # seconds by which a segment's words may lie before or after it
_SLOWEST_WORD = 60.0  # seconds


class _Segment(NamedTuple):
    place: Located
    whole: Word
    parts: list[Word]


def read_json(values: list[Any], name: str) -> dict[str, list[Cue]]:
    """By recording, which is "" where the file names none."""
    values = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    if not all(isinstance(value, Located) for value in values):
        raise InputError(f"{name}:1: not a transcript: expected objects with words and times")
    if not values:
        return {}
    if bare := _bare_kind(values):
        vars(top := Located({bare: values})).update(vars(values[0]))
        values = [top]
    results = list(filter(_is_final, values))
    if (layout := _layout_of(results)) is None:
        return _without_words(values[0])
    if layout.may_be_words and len(results) > 1:
        raise results[1].error("not the transcript of one recording: a second one starts here")
    sides: dict[tuple[str, Any], list[_Segment]] = {}
    named = find_all(results[0], "segments.*.recording")
    recording = as_label(named[0], results[0]) if named else None
    for result in results:
        for number, entry in enumerate(find_all(result, layout.entries)):
            if not isinstance(entry, Located):
                raise result.error(f'"{layout.entries.split(".")[0]}" is not a list of objects')
            channel = (
                number + 1 if "channels.*" in layout.entries else find(entry, layout.fields.channel)
            )
            if _is_final(entry) and entry.get("type") != (layout.skip or ()):
                # One put in by hand has none.
                recording = as_label(entry.get("recording"), entry) or recording
                side = recording or "", as_label(channel, entry)
                sides.setdefault(side, []).append(_segment(entry, layout))
    recordings: dict[str, list[Cue]] = {}
    for (recording, channel), segments in sides.items():
        if not _is_ours(segments[0].place, results[0]):
            _check_unit(segments)
        cues = _cues(segments, layout, results[0] if len(sides) == 1 else None)
        recordings.setdefault(recording, []).extend(cue._replace(channel=channel) for cue in cues)
    return {recording: in_order_of_time(cues) for recording, cues in recordings.items()}


def _is_ours(segment: Located, top: Located) -> bool:
    """It is in seconds, even if a paragraph of one word lasts until the next one starts."""
    return "speaker" in segment and ("recording" in segment or "has_cues" in top)


def _is_final(value: Located) -> bool:
    """A live recogniser's guesses come again in its final results."""
    return all(value.get(key, ...) != guess for key, guess in INTERIM.items())


def _bare_kind(values: Sequence[Located]) -> str | None:
    first = values[0]
    if not first.keys() & {"text", "word", "words"} or _layout_of([first]) not in (
        None,
        *_OF_WORDS,
    ):
        return None
    return next((kind for key, kind in BARE.items() if any(key in one for one in values)), None)


def _layout_of(results: Sequence[Located]) -> Layout | None:
    for layout in LAYOUTS:
        for result in results:
            is_marked = not layout.mark or find_all(result, layout.mark)
            if is_marked and any(find_all(result, layout.entries)):
                return layout
    return None


def _without_words(first: Located) -> dict[str, list[Cue]]:
    """A known layout may well be empty."""
    lists = (path.removesuffix(".*") for layout in LAYOUTS for path in layout.entries.split("|"))
    if any(find(first, path) == [] for path in lists) or first == {"text": ""}:
        return {}
    known = "; ".join(layout.name for layout in LAYOUTS)
    raise first.error(f"an unknown layout of JSON, or one with no times. These are known: {known}")


def _segment(entry: Located, layout: Layout) -> _Segment:
    parts = _pieces(entry, layout.words, layout)
    if "timestamp" in layout.fields.start and not _is_pair(entry.get("timestamp")):
        raise entry.error('"timestamp" is not [start, end]')
    if find(entry, layout.fields.text) is None and (parts or "alternatives" in layout.words):
        vars(named := Located(entry, text="")).update(vars(entry))
        return _Segment(
            entry, read_piece(named, layout.fields._replace(text="text"), layout.unit, entry), parts
        )
    return _Segment(entry, read_piece(entry, layout.fields, layout.unit, entry), parts)


def _is_pair(value: Any) -> bool:
    return value is None or (isinstance(value, list) and len(value) == 2)


def _pieces(owner: Located, path: str, layout: Layout) -> list[Word]:
    fields, pieces = layout.word_fields or layout.fields, []
    for word in find_all(owner, path):
        is_row = isinstance(word, list) and not layout.word_fields
        pieces.append(read_piece(word, _AS_ROW if is_row else fields, layout.unit, owner))
    if layout.omits_zero:
        for index, piece in enumerate(takewhile(lambda piece: not piece.start, pieces)):
            pieces[index] = piece._replace(start=0.0) if piece.end else piece
    return [piece for piece in pieces if not _CONTROL_TOKEN.fullmatch(piece.text)]


def _cues(segments: list[_Segment], layout: Layout, top: Located | None) -> list[Cue]:
    """`top` may have the whole text or a list of the words, if these segments are all there are."""
    _check_times(segments)
    wholes = [segment.whole for segment in segments]
    if not layout.words or (layout.may_be_words and _are_words(segments)):
        spoken = (whole for whole in wholes if not _CONTROL_TOKEN.fullmatch(whole.text))
        pieces = with_starts([whole._replace(end=whole.end or whole.start) for whole in spoken])
        # The whole text knows the spaces and the punctuation, if it is of these words.
        text, full = join_pieces(pieces), find(top, "text|results.transcripts.0.transcript")
        if isinstance(full, str) and bare_letters(full) == bare_letters(text) != "":
            text = well_formed(full)
        return list(group_into_cues(timed_words(text, pieces)))
    if top and not any(segment.parts for segment in segments):
        _share_out(_pieces(top, "words.*", layout), segments)
    keeps_times = not _on_another_clock(segments)
    cues: list[Cue] = []
    for place, whole, parts in _without_repeats(segments) if layout.repeats else segments:
        is_erased = whole.speaker and place.get("text") is not None  # by whoever corrects our JSON
        text = whole.text.strip() or ("" if is_erased else join_pieces(parts))
        words = timed_words(text, with_starts(parts) if keeps_times else ())
        if whole.start is None and not layout.may_be_words:
            cues += (own._replace(speaker=whole.speaker) for own in group_into_cues(words))
        else:
            sure = place.get("speaker_confidence")
            is_probability = isinstance(sure, float) and 0 <= sure <= 1
            about = as_label(place.get("language"), place), sure if is_probability else None
            cues.append(Cue(words, whole.start, whole.end, None, whole.speaker, *about))
    return cues


def _share_out(words: Sequence[Word], segments: Sequence[_Segment]) -> None:
    """OpenAI lists the words beside the segments. One with no time goes with the one before."""
    starts, reached, index = [], 0.0, 0
    for _, whole, _ in segments:
        starts.append(reached if whole.start is None else whole.start)
        reached = whole.end or starts[-1]
    for word in words:
        if times := [time for time in (word.start, word.end) if time is not None]:
            index = max(0, bisect_right(starts, sum(times) / len(times)) - 1)
        segments[index].parts.append(word)


def _without_repeats(segments: Sequence[_Segment]) -> Iterator[_Segment]:
    """With speaker tags, a result lists all words so far. Its text is the new ones, all or none."""
    seen: set[tuple[str, float | None]] = set()
    for place, whole, parts in segments:
        new = [part for part in parts if (part.text, part.end) not in seen]
        seen.update((part.text, part.end) for part in parts if part.end is not None)
        if len(new) < len(parts) and bare_letters(whole.text) != bare_letters(join_pieces(new)):
            whole = whole._replace(text="")
        yield _Segment(place, whole, new)


def _are_words(segments: Sequence[_Segment]) -> bool:
    """transformers and whisper.cpp put words where they otherwise put segments."""
    may_be = any(key in segments[0].place for key in ("timestamp", "offsets", "word"))
    pieces = [segment.whole for segment in segments]
    # Where a script has no spaces, only its length tells a segment from a word.
    lengths = [(piece.end or 0) - piece.start for piece in pieces if piece.start is not None]
    brief = sum(length < 1 for length in lengths) > len(lengths) / 2 or not lengths
    single = sum(len(piece.text.split()) <= 1 for piece in pieces) >= 0.75 * len(pieces)
    return may_be and brief and single


def _finest(segments: Sequence[_Segment]) -> list[Word]:
    return list(chain.from_iterable(parts or [whole] for _, whole, parts in segments))


def _check_unit(segments: Sequence[_Segment]) -> None:
    pieces = _finest(segments)
    lengths = [(p.span[1] - p.span[0]) / max(1, len(p.text.split())) for p in pieces if p.span]
    if lengths and median(lengths) > _SLOWEST_WORD:
        raise segments[0].place.error(
            f"in seconds, a word would last {median(lengths):.0f}; are the times in milliseconds? "
            "Give the recogniser's whole output, or convert them"
        )


def _check_times(segments: Sequence[_Segment]) -> None:
    pieces = _finest(segments)
    if all(piece.start is None for piece in chain(pieces, (own.whole for own in segments))):
        if any(piece.spoken or piece.text.strip() for piece in pieces):
            raise segments[0].place.error(
                'no segment or word has a time, such as "start" and "end"'
            )
        return
    reached = 0.0
    for place, whole, _ in segments:
        if whole.start is not None and whole.start < reached - _STEP_BACK:
            log.warning(
                "%s: the time goes back from %s to %s s; if the recogniser counted each part "
                "from 0, the speakers from here on are wrong",
                *(place.place(), reached, whole.start),
            )
            return
        reached = max(reached, whole.start or 0)


def _on_another_clock(segments: Sequence[_Segment]) -> bool:
    """whisper.cpp's --vad leaves the words on the clock of the audio without its pauses."""
    shifted = []
    for place, whole, parts in segments:
        if whole.span and (times := [time for part in parts for time in part.span or ()]):
            shifts = min(times) - whole.span[0], max(times) - whole.span[1]
            is_off = max(shifts) < -_OFF_CLOCK or min(shifts) > _OFF_CLOCK
            shifted += [place] if is_off else []
    if is_other := len(shifted) > len(segments) / 5:
        log.warning(
            "%s: the words' times are not on the segments' clock, so only the segments' are used",
            shifted[0].place(),
        )
    return is_other
