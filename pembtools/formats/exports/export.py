"""From the name of a format to its files."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pembtools.errors import InputError
from pembtools.formats.exports import annotations, corpora
from pembtools.formats.kaldi.data_dir import open_recording
from pembtools.formats.streams import Name, is_input_command
from pembtools.runtime.atomic import keep_old, write_file
from pembtools.timeline import Turn
from pembtools.transcripts.cues import Utterance

_OF_ONE_RECORDING = {"textgrid": "TextGrid", "eaf": "eaf", "audacity": "txt"}


@dataclass(frozen=True)
class Export:
    turns: Mapping[str, Sequence[Turn]]
    dialogues: corpora.Corpus | None = None  # if given, they take the place of the turns
    sources: Mapping[str, Name] = field(default_factory=dict)

    def text(self, kind: str) -> str:
        if kind == "kaldi":
            raise InputError("a Kaldi data directory is several files; name a folder (--out)")
        if len(files := self.files(kind)) > 1:
            raise InputError(
                f"{kind} holds one recording, not {len(files)}; "
                "choose one (--recording), or name a folder (--out)"
            )
        return "".join(files.values())

    def write(self, kind: str, folder: Path) -> list[Path]:
        """Someone may have corrected an earlier export, so what differs is kept as a backup."""
        files = self.files(kind)
        for name, content in files.items():
            if not ((folder / name).is_file() and (folder / name).read_bytes() == content.encode()):
                keep_old(folder / name)
                write_file(folder / name, content)
        return [folder / name for name in files]

    def files(self, kind: str) -> dict[str, str]:
        bare = {
            recording: [Utterance(*turn[:3]) for turn in own]
            for recording, own in self.turns.items()
        }
        corpus = bare if self.dialogues is None else self.dialogues
        self._check_sources(corpus)
        if kind == "csv":
            return {"turns.csv": corpora.format_csv(corpus, self.turns)}
        if kind == "lhotse":
            return {"supervisions.jsonl": corpora.format_lhotse(corpus)}
        if kind == "kaldi":
            return corpora.kaldi_files(corpus, self.sources)
        if kind not in _OF_ONE_RECORDING:
            known = ", ".join([*_OF_ONE_RECORDING, "csv", "kaldi", "lhotse"])
            raise InputError(f"format: expected one of {known}, not {kind!r}")
        return {
            f"{_file_stem(name)}.{_OF_ONE_RECORDING[kind]}": self._annotation(kind, name, own)
            for name, own in (corpus or {"empty": []}).items()
        }

    def _check_sources(self, recordings: Iterable[str]) -> None:
        for recording in recordings if self.sources else ():
            if (source := self.sources.get(recording)) is None:
                raise InputError(f"there is no audio for the recording {recording}")
            if isinstance(source, Path) and not source.exists():
                raise InputError(f"{source}: no such audio file")

    def _annotation(self, kind: str, recording: str, utterances: Sequence[Utterance]) -> str:
        source = self.sources.get(recording)
        if kind == "audacity":
            return annotations.format_audacity(utterances)
        if kind == "eaf":
            is_file = source is not None and not is_input_command(source)
            return annotations.format_eaf(utterances, Path(str(source)) if is_file else None)
        if source is None:
            return annotations.format_textgrid(utterances)
        with open_recording(recording, source) as audio:
            return annotations.format_textgrid(utterances, audio.seconds)


def _file_stem(recording: str) -> str:
    """An id may hold a slash, which must not lead out of the folder."""
    return re.sub(r'[%/\\:*?"<>|]', lambda match: f"%{ord(match[0]):02X}", recording)
