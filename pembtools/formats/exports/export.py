"""From the name of a format to its files."""

import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from pembtools.errors import InputError
from pembtools.formats.audio.writer import write_audio
from pembtools.formats.exports import annotations, corpora
from pembtools.formats.exports.sources import channels_of, is_heard_alike, within
from pembtools.formats.kaldi.data_dir import open_recording
from pembtools.formats.streams import Name, is_input_command
from pembtools.frontend.audio.sound import Audio
from pembtools.runtime.atomic import fitted, keep_old, one_writer, write_file
from pembtools.runtime.attempts import attempt_all
from pembtools.timeline import Turn
from pembtools.transcripts.cues import Utterance

log = logging.getLogger(__name__)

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
        files = self.files(kind, folder)
        attempt_all(partial(write_keeping_old, folder / name, files[name]) for name in files)
        return [folder / name for name in files]

    def files(self, kind: str, folder: Path | None = None) -> dict[str, str]:
        bare = {
            recording: [Utterance(*turn[:3]) for turn in own]
            for recording, own in self.turns.items()
        }
        corpus = bare if self.dialogues is None else self.dialogues
        self._check_sources(corpus)
        if kind == "csv":
            return {"turns.csv": corpora.format_csv(corpus, self.turns)}
        if kind in ("lhotse", "kaldi"):
            return self._for_training(kind, dict(corpus), folder)
        if kind not in _OF_ONE_RECORDING:
            known = ", ".join([*_OF_ONE_RECORDING, "csv", "kaldi", "lhotse"])
            raise InputError(f"format: expected one of {known}, not {kind!r}")
        return {
            f"{file_stem(name)}.{_OF_ONE_RECORDING[kind]}": self._annotation(kind, name, own)
            for name, own in (corpus or {"empty": []}).items()
        }

    def _for_training(
        self, kind: str, corpus: dict[str, Sequence[Utterance]], folder: Path | None
    ) -> dict[str, str]:
        """These tools cut the audio, so times and channels must fit it."""
        channels, sources = {}, dict(self.sources)
        for name, own in corpus.items() if self.sources else ():
            if (
                kind == "kaldi"
                and self.dialogues is None
                and not isinstance(self.sources[name], Path)
            ):
                continue  # A wav.scp may name audio on another machine.
            with open_recording(name, self.sources[name]) as audio:
                corpus[name] = within(audio, own)
                channels[name] = channels_of(audio, own) if kind == "lhotse" else {}
                if kind == "kaldi" and folder and not is_heard_alike(sources[name], audio):
                    sources[name] = _decoded_copy(audio, folder, name)
        if kind == "lhotse":
            return {"supervisions.jsonl": corpora.format_lhotse(corpus, channels)}
        return corpora.kaldi_files(corpus, sources)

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


def _decoded_copy(audio: Audio, folder: Path, recording: str) -> Path:
    path = folder / "decoded" / fitted(file_stem(recording), ".wav")
    write_audio(path, audio.mono_blocks(audio.rate), audio.rate)
    log.info("ffmpeg would hear %s otherwise than we do, so wav.scp names %s", audio.name, path)
    return path


def write_keeping_old(path: Path, content: str | bytes) -> None:
    """Someone may have corrected an earlier file, so one that differs is kept as a backup."""
    content = content.encode() if isinstance(content, str) else content
    with one_writer(path):
        if not (os.path.isfile(path) and path.read_bytes() == content):
            keep_old(path)
            write_file(path, content)


def file_stem(recording: str) -> str:
    """An id may hold a slash, which must not lead out of the folder."""
    return re.sub(r'[%/\\:*?"<>|]', lambda match: f"%{ord(match[0]):02X}", recording)
