"""The options --format, --out, --line-width and --max-lines, applied to finished transcripts."""

import logging
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pembtools.errors import InputError
from pembtools.formats.exports.export import file_stem, write_keeping_old
from pembtools.formats.transcripts.kinds import KINDS, OF_SEVERAL
from pembtools.formats.transcripts.writing import format_transcript, transcript_file
from pembtools.runtime.atomic import naming_full_disk, whole_stdout
from pembtools.runtime.progress import counted
from pembtools.transcripts.dialogue import Dialogue
from pembtools.transcripts.subtitles import Layout

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TranscriptOutput:
    kinds: Sequence[str]
    folder: Path | None
    layout: Layout | None

    @classmethod
    def taken_from(cls, settings: dict[str, Any], default: str = "txt") -> "TranscriptOutput":
        layout = Layout.asked(settings.pop("line_width"), settings.pop("max_lines"))
        return cls(settings.pop("kinds") or [default], settings.pop("out"), layout)

    def check(self, recordings: int) -> None:
        """Before the long work."""
        if self.layout and not {"srt", "vtt"}.intersection(self.kinds):
            raise InputError("--line-width and --max-lines are for --format srt or vtt")
        if self.folder:
            return
        kind, *others = self.kinds
        if others:
            raise InputError("several formats are several files; name a folder (--out)")
        if kind not in OF_SEVERAL and recordings > 1:
            raise InputError(f"{kind} holds one recording, not {recordings}; name a folder (--out)")
        if kind == "docx" and sys.stdout.isatty():
            raise InputError("docx is no text; name a folder (--out), or add > NAME.docx")

    def write(self, dialogues: Mapping[str, Dialogue]) -> None:
        """Each under the name that its files get."""
        if self.folder is None:
            self._to_stdout(list(dialogues.values()))
            return
        paths = []
        for name, dialogue in dialogues.items():
            for kind in self.kinds:
                paths.append(self.folder / f"{file_stem(name)}.{KINDS[kind]}")
                write_keeping_old(paths[-1], transcript_file([dialogue], kind, self.layout))
        many = f"{counted(len(paths), 'file')} in {self.folder}"
        log.info("wrote %s", ", ".join(map(str, paths)) if len(dialogues) == 1 else many)

    def _to_stdout(self, dialogues: Sequence[Dialogue]) -> None:
        if self.kinds[0] == "docx":
            with naming_full_disk("stdout"):
                sys.stdout.buffer.write(transcript_file(dialogues, "docx"))
                sys.stdout.flush()
            return
        with whole_stdout() as stdout:
            stdout.write(format_transcript(dialogues, self.kinds[0], self.layout))
