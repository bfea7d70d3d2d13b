"""From the name of a transcript's format to its file."""

from collections.abc import Sequence
from pathlib import Path

from pembtools.errors import InputError
from pembtools.formats.transcripts.kinds import KINDS, OF_SEVERAL
from pembtools.formats.transcripts.own_json import format_json
from pembtools.formats.transcripts.paragraphs import format_f4, format_text
from pembtools.formats.transcripts.stm import format_stm
from pembtools.formats.transcripts.subtitle_files import format_srt, format_vtt
from pembtools.formats.transcripts.tsv import format_tsv
from pembtools.transcripts.dialogue import Dialogue
from pembtools.transcripts.subtitles import Layout, subtitles


def format_transcript(
    dialogues: Sequence[Dialogue], kind: str, layout: Layout | None = None
) -> str:
    """With a `layout`, even subtitles that someone else has cut are cut anew."""
    check_text(kind, len(dialogues))
    if kind == "json":
        return format_json(dialogues)
    if kind in OF_SEVERAL:
        return "".join((format_stm if kind == "stm" else format_text)(dialogues))
    (dialogue,) = dialogues or [Dialogue("", [])]
    said = dialogue.utterances
    if kind in ("srt", "vtt") and (layout or not dialogue.has_cues):
        said = subtitles(said, layout or Layout(), dialogue.duration)
    writer = {"srt": format_srt, "vtt": format_vtt, "f4": format_f4, "tsv": format_tsv}[kind]
    return "".join(writer(said))


def transcript_file(
    dialogues: Sequence[Dialogue], kind: str, layout: Layout | None = None
) -> bytes:
    if kind != "docx":
        return format_transcript(dialogues, kind, layout).encode()
    from pembtools.formats.transcripts.word_file import format_docx  # It is slow to import.

    check_fits(kind, len(dialogues))
    return format_docx(dialogues[0] if dialogues else Dialogue("", []))


def check_fits(kind: str, recordings: int) -> None:
    if kind not in KINDS:
        raise InputError(f"format: expected one of {', '.join(KINDS)}, not {kind!r}")
    if kind not in OF_SEVERAL and recordings > 1:
        raise InputError(
            f"{kind} holds one recording, not {recordings}; choose one, or write json, stm or txt"
        )


def check_text(kind: str, recordings: int = 1) -> None:
    check_fits(kind, recordings)
    if kind == "docx":
        raise InputError("format: docx is no text; Transcript.write makes such a file")


def kind_of(path: Path) -> str:
    name = path.name.lower()
    found = [kind for kind, end in KINDS.items() if name.endswith((f".{end}", f".{kind}"))]
    if not found:
        raise InputError(f"{path}: its name tells no format; give one of {', '.join(KINDS)}")
    return found[-1]


def output_kind(read_as: str) -> str:
    """What a transcript is written as by default. CTM has no place for a speaker."""
    return {"ctm": "stm", "docx": "txt"}.get(read_as, read_as)
