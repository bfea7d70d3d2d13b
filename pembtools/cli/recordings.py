"""The audio arguments of pemb-transcribe: recordings, or with --together the tracks of one."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pembtools.base.unicode import well_formed
from pembtools.errors import InputError
from pembtools.formats.audio.choice import Choice
from pembtools.formats.audio.together import together
from pembtools.formats.kaldi.data_dir import name_recordings, open_recording
from pembtools.formats.streams import Name
from pembtools.formats.times.regions import recording_id
from pembtools.frontend.audio.sound import Audio
from pembtools.timeline import as_name


class Recordings:
    def __init__(self, arguments: Sequence[str], choice: Choice, are_tracks: bool) -> None:
        self._sources, self.choice = name_recordings(arguments), choice
        self.tracks = [_speaker_of(*own) for own in self._sources.items()] if are_tracks else []
        self.ids = [_conversation(arguments)] if are_tracks else list(self._sources)

    def check_any_exists(self) -> None:
        """Of tracks, all must."""
        absent = [own for own in self._sources.values() if _is_absent(own)]
        if absent and (self.tracks or len(absent) == len(self._sources)):
            raise InputError(f"{absent[0]}: no such audio file")

    def file_of(self, recording: str) -> Name | None:
        return None if self.tracks else self._sources[recording]

    def can_be_read_again(self, recording: str) -> bool:
        """A pipe cannot, though a command can."""
        sources = self._sources.values() if self.tracks else [self._sources[recording]]
        return all(os.path.isfile(own) if isinstance(own, Path) else own != "-" for own in sources)

    @contextmanager
    def open(self, recording: str, quiet: bool = False) -> Iterator[Audio]:
        choice = self.choice._replace(quiet=quiet)
        with ExitStack() as held:
            sounds = [
                held.enter_context(open_recording(name, self._sources[name], choice))
                for name in (self._sources if self.tracks else [recording])
            ]
            yield together(sounds, recording) if self.tracks else sounds[0]


def _is_absent(source: Name) -> bool:
    with suppress(OSError):  # Reading it will say why it cannot be reached.
        return isinstance(source, Path) and not source.exists()
    return False


def _speaker_of(recording: str, source: Name) -> str:
    """The file's name as it is written, unless another has it too."""
    is_own = isinstance(source, Path) and recording_id(source) == recording
    name = well_formed(Path(source).stem) if is_own else recording
    return as_name(" ".join(name.split())) or recording


def _conversation(arguments: Sequence[str]) -> str:
    """The name of the folder that holds all tracks, if the arguments show one."""
    folders = {Path(own) if os.path.isdir(own) else Path(own).parent for own in arguments}
    name = folders.pop().name if len(folders) == 1 else ""
    return recording_id(Path(f"{name}.tracks")) if name.strip(".") else "conversation"
