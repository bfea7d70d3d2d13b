"""The calls that turn a result into something else."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pembtools.api.arguments import FilePath, as_turns
from pembtools.errors import InputError
from pembtools.formats.exports.export import Export
from pembtools.formats.text import Line
from pembtools.formats.transcripts.reading import parse_transcript, read_transcript
from pembtools.formats.transcripts.writing import format_transcript, output_kind
from pembtools.timeline import Turn, as_id
from pembtools.transcripts.subtitles import Layout


def label_transcript(
    turns: Iterable[Turn],
    transcript: FilePath | Mapping[str, Any] | Iterable[Any],
    format: str | None = None,
    *,
    recording: str | None = None,
    line_width: int | None = None,
    max_lines: int | None = None,
) -> str:
    """The text that `pemb-label-transcript` writes.

    Args:
        turns: Those of one recording.
        transcript: A file, or what a recogniser returned: the dict of Whisper or transformers, or
            the segments of faster-whisper.
        format: As in `Transcript.format`. By default the transcript's own.
        recording: Picks one of a CTM, and is the id that STM needs.
        line_width, max_lines: As in `Transcript.format`. With neither, the cues stay as they are.

    Example:
        >>> said = [{"start": 0.5, "end": 1.0, "text": "Hello."}]
        >>> pembtools.label_transcript([(0, 2, "Ann")], said, "txt").strip()
        '[00:00:00] Ann: Hello.'
    """
    turns = as_turns(turns)
    if isinstance(transcript, str | os.PathLike):
        words = read_transcript(Path(transcript), {as_id(own.speaker) for own in turns}).only(
            recording
        )
    else:
        value = transcript if isinstance(transcript, Mapping) else _plain(transcript)
        text = json.dumps(value, default=_plain, indent=1)
        lines = [Line("transcript", *row) for row in enumerate(text.split("\n"), 1)]
        words = parse_transcript(lines, "transcript").only(recording)
    if len(words.recordings) > 1:
        raise InputError(f"{words.name}: holds several recordings; name one with recording=")
    cues = words.cues_for([recording] if recording else [], "the turns")
    dialogues = words.labelled(cues, dict.fromkeys(cues, turns))
    return format_transcript(
        dialogues, format or output_kind(words.kind), Layout.asked(line_width, max_lines)
    )


def export(
    recordings: Mapping[str, Sequence[Turn]],
    format: str,
    folder: FilePath | None = None,
    *,
    audio: Mapping[str, FilePath] | None = None,
) -> str:
    """Turns in another tool's format. Returns the text, or the list of the files.

    Args:
        recordings: Turns by recording, as `read_rttm` gives them.
        format: textgrid, eaf, audacity, csv, kaldi or lhotse.
        folder: Where to write the files.
        audio: The file of each recording, which the export refers to and must fit.

    Example:
        >>> pembtools.export({"talk": [(0, 2, "Ann")]}, "audacity").split()
        ['0.000000', '2.000000', 'Ann']
    """
    if not isinstance(recordings, Mapping):
        raise InputError('recordings: expected turns by recording, such as {"talk": turns}')
    turns = {as_id(name): as_turns(own) for name, own in recordings.items()}
    whole = Export(turns, sources={as_id(name): Path(file) for name, file in (audio or {}).items()})
    if folder is None:
        return whole.text(format)
    return "".join(f"{path}\n" for path in whole.write(format, Path(folder)))


def to_annotation(turns: Iterable[Turn], recording: str | None = None) -> Any:
    """A `pyannote.core.Annotation`, if that package is installed.

    Args:
        turns: Those of one recording.
        recording: Its id, which becomes the annotation's `uri`.

    Example:
        >>> pembtools.to_annotation([(0, 2, "Ann")], "talk").labels()
        ['Ann']
    """
    try:
        from pyannote.core import Annotation, Segment
    except ImportError as error:
        raise ImportError("to_annotation needs pyannote.core; install it with pip") from error
    annotation = Annotation(uri=recording)
    for track, turn in enumerate(as_turns(turns)):
        annotation[Segment(turn.start, turn.end), track] = turn.speaker
    return annotation


def _plain(value: Any) -> Any:
    """Numbers of numpy and torch, generators, and objects such as faster-whisper's segments."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "start") and hasattr(value, "__dict__"):
        return vars(value)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [item._asdict() if hasattr(item, "_asdict") else item for item in value]
    return repr(value)
