"""A transcript of any kind. Its content tells which."""

import logging
import re
from collections.abc import Collection, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pembtools.errors import InputError
from pembtools.formats.pairing import has_namesake, paired_with
from pembtools.formats.streams import Name, display_name
from pembtools.formats.text import Line, read_all_lines, rows_of
from pembtools.formats.times.regions import recording_id
from pembtools.formats.transcripts import own_json, paragraphs
from pembtools.formats.transcripts.asr_json import read_json
from pembtools.formats.transcripts.captions import read_srt, read_vtt
from pembtools.formats.transcripts.ctm import read_ctm
from pembtools.formats.transcripts.kinds import KINDS
from pembtools.formats.transcripts.located_json import parse_json
from pembtools.formats.transcripts.stm import STM_ROW, read_stm
from pembtools.formats.transcripts.tsv import is_tsv_row, read_tsv
from pembtools.timeline import Turn
from pembtools.transcripts.cues import Cue
from pembtools.transcripts.dialogue import Dialogue
from pembtools.transcripts.labelling import as_labelled, label_cues, label_recording
from pembtools.transcripts.rolling import without_repeats
from pembtools.transcripts.talk import Talk

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TranscriptFile:
    name: str
    kind: str  # ctm, or one of `KINDS`
    recordings: dict[str, list[Cue]]  # under "" if the file names none
    top: Mapping[str, Any] = field(default_factory=dict)  # of JSON

    @property
    def has_speakers(self) -> bool:
        cues = (cue for own in self.recordings.values() for cue in own)
        return any(cue.speaker or any(word.speaker for word in cue.words) for cue in cues)

    def labelled(
        self, cues: Mapping[str, Sequence[Cue]], turns: Mapping[str, Sequence[Turn]]
    ) -> list[Dialogue]:
        """Of `cues_for`, with the speakers of the turns in place of any that the file has."""
        dialogues = []
        for recording, own in cues.items():
            said = label_recording(recording, own, turns.get(recording, []))
            blank = replace(self._blank(recording, own), name_probabilities={})
            dialogues.append(replace(blank, utterances=said))
        return dialogues

    def unlabelled(self) -> list[Dialogue]:
        """For words whose speakers are still to be found."""
        return [
            replace(self._blank(recording, cues), utterances=label_cues(cues, Talk([])))
            for recording, cues in self.recordings.items()
        ]

    def as_it_stands(self) -> list[Dialogue]:
        """With the file's own speakers."""
        if not self.has_speakers and any(c.words for own in self.recordings.values() for c in own):
            raise InputError(
                f"{self.name}: has no speakers; pemb-label-transcript puts them on it, from an RTTM"
            )
        if edited := own_json.edited_segments(self.top):
            log.info(
                "%s: where a segment and its words differ, as here, the segment's text and speaker "
                "count",
                edited[0].place(),
            )
        dialogues = []
        for recording, cues in (self.recordings or {"": []}).items():
            blank = self._blank(recording, cues)
            dialogues.append(replace(blank, utterances=as_labelled(cues, blank.duration)))
        return dialogues

    def cues_for(self, known: Collection[str], source: str) -> dict[str, list[Cue]]:
        """By the ids of `source`. A lone transcript goes with a lone recording of any id."""
        if len(self.recordings) == 1 and len(known) <= 1:
            return paired_with(known, self.recordings)
        if "" in self.recordings:
            stem = recording_id(Path(self.name))
            stems = (stem.rsplit(".", cuts)[0] for cuts in range(3))  # as in talk.en.srt
            own = next((name for name in stems if name in known), None)
            if own is None or has_namesake(own, known):
                raise InputError(
                    f"{self.name}: does not say which of the {len(known)} recordings of {source} "
                    "it is of; name the file after it alone, or choose one with --recording"
                )
            return {own: self.recordings[""]}
        if self.recordings and not self.recordings.keys() & known:
            raise InputError(
                f"{self.name}: none of its recordings, such as {next(iter(self.recordings))}, "
                f"is in {source}"
            )
        return self.recordings

    def only(self, recording: str | None) -> "TranscriptFile":
        if recording is None or not self.recordings.keys() - {""}:
            return self
        if recording not in self.recordings:
            raise InputError(f"{self.name}: has no recording {recording}")
        return replace(self, recordings={recording: self.recordings[recording]})

    def _blank(self, recording: str, cues: Sequence[Cue]) -> Dialogue:
        """Bare words and paragraphs are no captions, so nothing is lost by cutting them anew."""
        has_cues = self.kind in ("srt", "vtt", "stm") or (
            self.kind == "json" and any(cue.start is not None for cue in cues)
        )
        odds = self._name_probabilities.get(recording, {})
        blank = Dialogue(recording, [], name_probabilities=odds, has_cues=has_cues)
        return own_json.described(blank, self.top)

    @cached_property
    def _name_probabilities(self) -> dict[str, dict[str, float]]:
        return own_json.name_probabilities(self.top)


def read_transcript(name: Name, speakers: Container[str] | None = ()) -> TranscriptFile:
    """`speakers` are the ids that its labels may have, as in `read_srt`."""
    if _is_zip(name):
        from pembtools.formats.transcripts.word_file import read_docx

        return TranscriptFile(str(name), "docx", paragraphs.read_text(read_docx(Path(name))))
    guessed, has_utf8 = [], False

    def decode(raw: bytes) -> str:
        """A recogniser may cut a character in two, and the rest of its text is still UTF-8."""
        nonlocal has_utf8
        text = raw.decode(errors="replace")
        is_whole, is_ascii = (
            "\ufffd" not in text or text.encode() == raw,
            text.replace("\ufffd", "").isascii(),
        )
        has_utf8 |= not is_ascii
        if is_whole:
            return text
        if not is_ascii or (has_utf8 and "\ufffd" not in text.strip(' \t\r\n",').strip("\ufffd")):
            return re.sub("\ufffd+", "\ufffd", text)
        guessed.append(raw)
        return raw.decode("cp1252", "replace")

    transcript = parse_transcript(read_all_lines(name, decode), display_name(name), speakers)
    if guessed and transcript.kind != "json":
        log.warning(
            "%s is not UTF-8, so it is read as Western text (Windows-1252)", transcript.name
        )
    return transcript


def parse_transcript(
    lines: Sequence[Line], name: str, speakers: Container[str] | None = ()
) -> TranscriptFile:
    trimmed = [line._replace(text="") if line.text == " " else line for line in lines]
    kind, values = _kind([line.text for line in trimmed if line.text], name), []
    if kind == "json":
        recordings = read_json(
            values := parse_json("\n".join(line.text for line in lines), name), name
        )
    elif kind == "ctm":
        recordings = read_ctm(rows_of(trimmed, numeric_column=2))
        if not recordings and not name.endswith(".ctm"):
            raise InputError(f"{name}:1: has no times; expected SRT, WebVTT, CTM or JSON")
    elif kind == "stm":
        recordings = read_stm(rows_of(trimmed, numeric_column=3))
    elif kind == "txt":
        recordings = paragraphs.read_text(trimmed)
    elif kind in ("f4", "tsv"):
        recordings = {"": (paragraphs.read_f4 if kind == "f4" else read_tsv)(trimmed)}
    else:
        cues = read_vtt(lines) if kind == "vtt" else read_srt(trimmed, speakers)
        recordings = {"": without_repeats(cues)}
    if not any(cue.words for cues in recordings.values() for cue in cues):
        log.warning("%s has no words", name)
    top = values[0] if len(values) == 1 and isinstance(values[0], dict) else {}
    return TranscriptFile(name, kind, recordings, top)


def _kind(texts: Sequence[str], name: str) -> str:
    first, suffix = texts[0] if texts else "", Path(name).suffix.lower()[1:]
    rows = [text for text in texts[:100] if not text.startswith((";;", "#"))][:2]
    # An id, with which a row starts, may have a bracket too.
    is_json = re.match(r'[{[]\s*([][{}"]|$)' if suffix in ("ctm", "stm") else "[{[]", first)
    if first.startswith("WEBVTT"):
        return "vtt"
    if re.match(r"\[[\d:.]+ -->", first):
        raise InputError(f"{name}:1: this is what a recogniser prints; have it write JSON or SRT")
    if paragraphs.TEXT_ROW.fullmatch(first) or paragraphs.HEADING.fullmatch(first):
        return "txt"
    if suffix == "txt" and any(map(paragraphs.TEXT_ROW.fullmatch, texts[:5])):  # after a title
        return "txt"
    if suffix in ("ctm", *KINDS) and suffix not in ("txt", "docx") and not is_json:
        return suffix
    if any(map(is_tsv_row, [*rows, *texts[:5]])):  # also after a title
        return "tsv"
    if re.search(f"{paragraphs.F4_STAMP.pattern}$", first) or (
        name.lower().endswith(".f4.txt") and texts
    ):
        return "f4"
    if is_json:
        return "json"
    if not texts or first.isdecimal() or any("-->" in text for text in texts[:2]):
        return "stm" if STM_ROW.match(first) else "srt"
    return "stm" if any(map(STM_ROW.match, rows)) else "ctm"


def _is_zip(name: Name) -> bool:
    with suppress(OSError, ValueError):
        if Path(name).is_file():
            with open(name, "rb") as file:
                return file.read(4) == b"PK\3\4"
    return False
