"""A review as it stands, in every format that we write."""

import io
import zipfile
from pathlib import Path

from pembtools.errors import InputError
from pembtools.evaluation.report import describe_recording, render_report
from pembtools.formats.exports.corpora import format_table
from pembtools.formats.exports.export import Export
from pembtools.formats.times.rttm import format_rttm
from pembtools.formats.transcripts.kinds import KINDS
from pembtools.formats.transcripts.writing import transcript_file
from pembtools.review.document import Document
from pembtools.review.recording import Recording

# With the end of a file's name.
_OF_TURNS = {
    "rttm": "rttm",
    "textgrid": "TextGrid",
    "eaf": "eaf",
    "audacity": "labels.txt",
    "csv": "csv",
    "kaldi": "kaldi.zip",
    "lhotse": "supervisions.jsonl",
    "talk-time": "talk-time.csv",
    "report": "html",
}


def exported(recording: Recording, kind: str) -> tuple[str, bytes]:
    """A file's name and content."""
    if (suffix := (KINDS | _OF_TURNS).get(kind)) is None:
        raise InputError(f"format: expected one of {', '.join(KINDS | _OF_TURNS)}, not {kind!r}")
    now = recording.review.snapshot()
    content = _content(recording, kind, now.document, now.state.about.seconds)
    name = f"{Path(recording.name).stem}.{suffix}"
    return name, content.encode() if isinstance(content, str) else content


def _content(
    recording: Recording, kind: str, document: Document, seconds: float | None
) -> str | bytes:
    name, turns, dialogue = recording.id, document.turns(), document.dialogue(recording.id, seconds)
    if kind in KINDS:
        return transcript_file([dialogue], kind)
    if kind == "rttm":
        return format_rttm(name, turns)
    if kind == "talk-time":
        return _talk_time(document)
    if kind == "report":
        mp3 = recording.cached("mp3").read_bytes() if recording.has_cached("mp3") else None
        return render_report(
            [describe_recording(name, turns, mp3=mp3, dialogue=dialogue.utterances)]
        )
    # These writers open the audio by themselves, so it must have proved to be no playlist.
    is_audio = recording.has_cached("mp3") and recording.audio.is_file()
    sources = {name: recording.audio} if is_audio else {}
    export = Export(
        {name: turns}, {name: dialogue.utterances} if document.has_words else None, sources
    )
    return _zipped(export.files(kind)) if kind == "kaldi" else export.text(kind)


def _talk_time(document: Document) -> str:
    seconds, words = document.talk_times(), dict.fromkeys(document.speakers.values(), 0)
    for line in document.lines.values():
        words[document.speakers[line.speaker]] += len(line.words)
    total = sum(seconds.values()) or 1
    rows = (
        [name, f"{own:.1f}", f"{100 * own / total:.1f}", str(words[name])]
        for name, own in seconds.items()
    )
    return format_table([["speaker", "seconds", "percent", "words"], *rows])


def _zipped(files: dict[str, str]) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text.encode(errors="surrogateescape"))
    return packed.getvalue()
