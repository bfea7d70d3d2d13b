"""The options --format, --out, --line-width and --max-lines, applied to finished transcripts."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pembtools.errors import InputError
from pembtools.formats.exports.export import file_stem, write_keeping_old
from pembtools.formats.transcripts.kinds import KINDS, OF_SEVERAL
from pembtools.formats.transcripts.writing import format_transcript, transcript_file
from pembtools.runtime.atomic import check_writable
from pembtools.runtime.attempts import attempt_all
from pembtools.runtime.progress import counted
from pembtools.runtime.standard_streams import stdout, whole_stdout, writing_stdout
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
        (kind, *others), is_on_screen = self.kinds, stdout().isatty()
        if others:
            raise InputError("several formats are several files; name a folder (--out)")
        if kind not in OF_SEVERAL and recordings > 1:
            raise InputError(f"{kind} holds one recording, not {recordings}; name a folder (--out)")
        if kind == "docx" and is_on_screen:
            raise InputError("docx is no text; name a folder (--out), or add > NAME.docx")

    def check_room_for(self, name: str) -> None:
        """A recording none of whose files can be written is not worth the work."""
        if paths := list(self._paths(name).values()):
            for path in paths[1:]:
                with suppress(InputError):
                    return check_writable(path)
            check_writable(paths[0])

    def write(self, dialogues: Mapping[str, Dialogue]) -> None:
        """Each under the name that its files get."""
        if self.folder is None:
            self._to_stdout(list(dialogues.values()))
            return
        paths = {
            path: partial(self._to_file, path, dialogue, kind)
            for name, dialogue in dialogues.items()
            for kind, path in self._paths(name).items()
        }
        attempt_all(paths.values())
        many = f"{counted(len(paths), 'file')} in {self.folder}"
        log.info("wrote %s", ", ".join(map(str, paths)) if len(dialogues) == 1 else many)

    def _paths(self, name: str) -> dict[str, Path]:
        folder, stem = self.folder, file_stem(name)
        return {kind: folder / f"{stem}.{KINDS[kind]}" for kind in self.kinds} if folder else {}

    def _to_file(self, path: Path, dialogue: Dialogue, kind: str) -> None:
        write_keeping_old(path, transcript_file([dialogue], kind, self.layout))

    def _to_stdout(self, dialogues: Sequence[Dialogue]) -> None:
        if self.kinds[0] == "docx":
            with writing_stdout() as out:
                out.buffer.write(transcript_file(dialogues, "docx"))
            return
        with whole_stdout() as out:
            out.write(format_transcript(dialogues, self.kinds[0], self.layout))
