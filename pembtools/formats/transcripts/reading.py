"""A transcript of any kind. Its content tells which."""

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from pembtools.errors import InputError
from pembtools.formats.pairing import has_namesake, paired_with
from pembtools.formats.streams import Name, display_name
from pembtools.formats.text import Line, read_all_lines, rows_of
from pembtools.formats.times.regions import recording_id
from pembtools.formats.transcripts.asr_json import read_json
from pembtools.formats.transcripts.captions import read_srt, read_vtt
from pembtools.formats.transcripts.ctm import read_ctm
from pembtools.transcripts.cues import Cue
from pembtools.transcripts.rolling import without_repeats

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Transcript:
    name: str
    kind: str  # srt, vtt, json or ctm
    recordings: dict[str, list[Cue]]  # under "" if the file names none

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

    def only(self, recording: str | None) -> "Transcript":
        if recording is None or not self.recordings.keys() - {""}:
            return self
        if recording not in self.recordings:
            raise InputError(f"{self.name}: has no recording {recording}")
        return Transcript(self.name, self.kind, {recording: self.recordings[recording]})


def read_transcript(name: Name) -> Transcript:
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

    transcript = parse_transcript(read_all_lines(name, decode), display_name(name))
    if guessed and transcript.kind != "json":
        log.warning(
            "%s is not UTF-8, so it is read as Western text (Windows-1252)", transcript.name
        )
    return transcript


def parse_transcript(lines: Sequence[Line], name: str) -> Transcript:
    kind = _kind([line.text for line in lines if line.text], name)
    if kind == "json":
        recordings = read_json("\n".join(line.text for line in lines), name)
    elif kind == "ctm":
        recordings = read_ctm(rows_of(lines, numeric_column=2))
        if not recordings and not name.endswith(".ctm"):
            raise InputError(f"{name}:1: has no times; expected SRT, WebVTT, CTM or JSON")
    else:
        recordings = {"": without_repeats((read_vtt if kind == "vtt" else read_srt)(lines))}
    if not any(cue.words for cues in recordings.values() for cue in cues):
        log.warning("%s has no words", name)
    return Transcript(name, kind, recordings)


def _kind(texts: Sequence[str], name: str) -> str:
    first, suffix = texts[0] if texts else "", Path(name).suffix.lower()[1:]
    if first.startswith("WEBVTT"):
        return "vtt"
    if re.match(r"\[[\d:.]+ -->", first):
        raise InputError(f"{name}:1: this is what a recogniser prints; have it write JSON or SRT")
    if first.startswith(("{", "[")):
        return "json"
    if suffix in ("srt", "vtt", "json", "ctm"):
        return suffix
    if not texts or first.isdecimal() or any("-->" in text for text in texts[:2]):
        return "srt"
    return "ctm"
