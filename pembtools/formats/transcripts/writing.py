"""A transcript with speakers, as SRT, WebVTT, JSON, STM or readable text."""

import html
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, TypeAlias

from pembtools.errors import InputError
from pembtools.timeline import as_id
from pembtools.transcripts.cues import Utterance, Word
from pembtools.transcripts.word_times import join_pieces

Dialogues: TypeAlias = Mapping[str, Sequence[Utterance]]  # by recording
NameOdds: TypeAlias = Mapping[str, Mapping[str, float]]  # by recording and name


def format_transcript(dialogues: Dialogues, kind: str, odds: NameOdds | None = None) -> str:
    if kind == "json":
        return _json(dialogues, odds or {})
    if kind not in _WRITERS:
        raise InputError(f"format: expected one of json, {', '.join(_WRITERS)}, not {kind!r}")
    check_fits(kind, len(dialogues))
    return "".join(_WRITERS[kind](dialogues))


def check_fits(kind: str, recordings: int) -> None:
    if kind in ("srt", "vtt") and recordings > 1:
        raise InputError(
            f"{kind} holds one recording, not {recordings}; choose one, or write json, stm or txt"
        )


def output_kind(read_as: str) -> str:
    """What a transcript is written as by default. CTM has no place for a speaker."""
    return "stm" if read_as == "ctm" else read_as


def _srt(dialogues: Dialogues) -> Iterator[str]:
    for utterances in dialogues.values():
        for number, said in enumerate(utterances, 1):
            yield f"{number}\n{_times(said, ',')}\n{said.speaker}: {_caption(said)}\n\n"


def _vtt(dialogues: Dialogues) -> Iterator[str]:
    yield "WEBVTT\n\n"
    for utterances in dialogues.values():
        for said in utterances:
            speaker, text = (html.escape(part, False) for part in (said.speaker, _caption(said)))
            yield f"{_times(said, '.')}\n<v {speaker}>{text}\n\n"


def _caption(said: Utterance) -> str:
    """A blank line would end the cue, and a line with an arrow would start one."""
    lines = filter(None, map(str.strip, said.text.splitlines()))
    return said.line if "->" in said.text else "\n".join(lines)


def _times(said: Utterance, mark: str) -> str:
    start = round(1000 * said.start)
    end = max(round(1000 * said.end), start + 1)  # Players skip a cue of no length.
    return " --> ".join(f"{_clock(time // 1000)}{mark}{time % 1000:03d}" for time in (start, end))


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def _json(dialogues: Dialogues, odds: NameOdds) -> str:
    """In Whisper's layout, so that what reads that reads this."""
    segments = []
    for recording, utterances in dialogues.items():
        for said in utterances:
            segment: dict[str, Any] = {"recording": recording} if recording else {}
            segment |= {"start": round(said.start, 3), "end": round(said.end, 3)}
            segment |= {"speaker": said.speaker, "text": said.text}
            segment |= {"channel": said.channel} if said.channel else {}
            if said.speaker in odds.get(recording, {}):
                segment["name_probability"] = round(odds[recording][said.speaker], 3)
            if any(word.span for word in said.words):
                segment["words"] = [_json_word(word, said.speaker) for word in said.words]
            segments.append(segment)
    return json.dumps({"segments": segments}, indent=2, ensure_ascii=False) + "\n"


def _json_word(word: Word, speaker: str) -> dict[str, Any]:
    known = {name: value for name, value in word._asdict().items() if value is not None}
    return {"word": known.pop("text"), **known, "speaker": speaker}


def _stm(dialogues: Dialogues) -> Iterator[str]:
    """sclite wants one channel after the other."""
    for recording, utterances in dialogues.items():
        for said in sorted(utterances, key=lambda said: said.channel or "1"):
            label = "<o> " * said.line.startswith("<")  # Else <unk> would be taken for the label.
            times = f"{said.start:.3f} {said.end:.3f}"
            source = (
                f"{as_id(recording) or 'audio'} {as_id(said.channel or '1')} {as_id(said.speaker)}"
            )
            yield f"{source} {times} {label}{said.line}\n"


def _text(dialogues: Dialogues) -> Iterator[str]:
    for recording, utterances in dialogues.items():
        if len(dialogues) > 1:
            yield f"== {recording} ==\n\n"
        for speaker, run in groupby(utterances, lambda said: said.speaker):
            own = list(run)
            text = join_pieces([Word(said.line) for said in own])
            yield f"[{_clock(int(own[0].start))}] {speaker}: {text}\n\n"


_WRITERS: dict[str, Callable[[Dialogues], Iterator[str]]] = {
    "srt": _srt,
    "vtt": _vtt,
    "txt": _text,
    "stm": _stm,
}
