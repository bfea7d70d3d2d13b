"""Kaldi data directories: `wav.scp`, with `segments` and `utt2spk` where they exist."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from pembtools.base.arrays import Vector
from pembtools.base.limits import MAX_SECONDS
from pembtools.errors import InputError
from pembtools.formats.audio.choice import EVERYTHING, Choice
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.kaldi.keyed_text import listable, read_scp, read_utt2spk
from pembtools.formats.streams import Name
from pembtools.formats.times.regions import recording_id
from pembtools.formats.times.rttm import format_rttm
from pembtools.formats.times.segments import (
    Segment,
    by_channel,
    format_segments,
    name_regions,
    read_segments,
)
from pembtools.frontend.audio.sound import Audio, SampleCursor
from pembtools.runtime.atomic import write_file
from pembtools.timeline import TOUCHING, Region, Turn, merge_regions

log = logging.getLogger(__name__)

_LABELS = "ref.rttm", "segments", "reco2num_spk"
_AUDIO = {
    *("wav", "flac", "mp3", "ogg", "oga", "opus", "sph", "m4a", "m4b", "aac", "wma", "aif", "aiff"),
    *("au", "caf", "amr", "w64", "mka", "mp4", "m4v", "mkv", "webm", "mov", "avi", "3gp", "mpg"),
    *("ac3", "eac3", "mp2", "wv", "ape", "aifc", "dss", "dts", "spx", "weba", "3ga", "rf64", "bwf"),
    *("ts", "mts", "m2ts", "mpeg", "vob", "wmv", "asf", "flv", "ogv", "mxf", "3g2"),
}


def read_wav_scp(name: Name) -> dict[str, str]:
    """Recording -> file or command. Kaldi's `scp:` prefix is allowed."""
    sources = read_scp(name.removeprefix("scp:") if isinstance(name, str) else name)
    if not sources:
        raise InputError(f"{name}: lists no recordings")
    return sources


def is_wav_scp(name: str) -> bool:
    return name.endswith(".scp") or name.startswith("scp:")


def name_recordings(arguments: Sequence[str]) -> dict[str, Name]:
    """Recording -> source. A file name from the command line is never taken for a command."""
    sources: dict[str, Name] = {}
    for argument in chain.from_iterable(map(_audio_in, arguments)):
        listed: Mapping[str, Name] = {recording_id(Path(argument)): Path(argument)}
        if argument == "-":
            listed = {"stdin": "-"}
        elif is_wav_scp(argument):
            listed = read_wav_scp(argument)
        for wanted, source in listed.items():
            name, number = wanted, 1
            while name in sources:
                name = f"{wanted}-{(number := number + 1)}"
            if name != wanted:
                log.warning("the id %s is taken, so %s is called %s", wanted, source, name)
            sources[name] = source
    return sources


def is_audio_name(path: Path) -> bool:
    return path.suffix.lower()[1:] in _AUDIO


def audio_files_in(folder: Path) -> list[Path]:
    visible = (file for file in folder.iterdir() if not file.name.startswith("."))
    return sorted(file for file in visible if is_audio_name(file) and not file.is_dir())


def _audio_in(argument: str) -> list[str]:
    """A folder stands for its audio files, or for its wav.scp if it has none."""
    if not os.path.isdir(argument):
        return [argument]
    files = audio_files_in(Path(argument))
    if not files and not (listed := Path(argument, "wav.scp")).is_file():
        raise InputError(f"{argument}: this folder holds no audio files, and no wav.scp")
    return sorted(map(str, files or [listed]))


def read_speech_segments(folder: Path, sources: dict[str, str]) -> dict[str, list[Segment]]:
    """The segments of every recording. As in Kaldi, no `segments` file means whole recordings."""
    path = folder / "segments"
    if not path.exists():
        return {key: [Segment(0.0, MAX_SECONDS, key)] for key in sources}
    segments = read_segments(path, open_ended=True)
    for recording in segments:
        if recording not in sources:
            raise InputError(f"{path}: the recording {recording} is not in {folder / 'wav.scp'}")
    return {key: segments.get(key, []) for key in sources}


@contextmanager
def open_recording(recording: str, source: Name, choice: Choice = EVERYTHING) -> Iterator[Audio]:
    """`open_audio`, with errors that name the recording."""
    try:
        with open_audio(source, choice) as audio:
            yield audio
    except InputError as error:
        raise type(error)(f"recording {recording}: {error}") from error


def read_utterances(folder: Path, rate: int) -> Iterator[tuple[str, Vector]]:
    """The speaker and the samples of each utterance of single-speaker speech."""
    sources = read_wav_scp(folder / "wav.scp")
    speakers = read_utt2spk(folder / "utt2spk")
    recordings = read_speech_segments(folder, sources)
    for segments in recordings.values():
        for segment in segments:
            if segment.key not in speakers:
                raise InputError(f"{folder / 'utt2spk'}: no speaker for {segment.key}")
    for recording, segments in recordings.items():
        with open_recording(recording, sources[recording]) as audio:
            for channel, own in by_channel(segments).items():
                cursor = SampleCursor(audio.only(channel).mono_blocks(rate))
                for start, end, key, _ in own:
                    samples = cursor.read(round(start * rate), round(end * rate))
                    if not len(samples):
                        raise InputError(f"{key} starts at {start} s, after the end of the audio")
                    yield speakers[key], samples


def is_same_file(one: Name, other: Name) -> bool:
    return os.path.exists(one) and os.path.exists(other) and os.path.samefile(one, other)


def refuse_overwriting(source: Path, target: Path) -> None:
    if is_same_file(source, target):
        raise InputError(f"{target}: the output would overwrite the input; choose another name")


def write_wav_scp(path: Path, sources: Mapping[str, Name]) -> None:
    write_file(
        path, "".join(f"{recording} {listable(file)}\n" for recording, file in sources.items())
    )


def remove_lists(folder: Path) -> None:
    """Before its audio is replaced. An interruption would leave old labels on new audio."""
    for name in ("wav.scp", *_LABELS):
        (folder / name).unlink(missing_ok=True)


def write_labelled_dir(
    folder: Path,
    sources: Mapping[str, Name],
    reference: Mapping[str, Sequence[Turn]],
    speech: Mapping[str, Sequence[Region]] | None = None,
) -> None:
    """Speech defaults to the reference's. `wav.scp` comes last, as the sign that all is whole."""
    files: dict[str, list[str]] = {name: [] for name in _LABELS}
    for recording in sources:
        turns = reference[recording]
        regions = (speech or {}).get(recording, [(turn.start, turn.end) for turn in turns])
        segments = name_regions(recording, merge_regions(regions, TOUCHING))
        files["ref.rttm"].append(format_rttm(recording, turns))
        files["segments"] += format_segments(recording, segments)
        files["reco2num_spk"].append(f"{recording} {len({turn.speaker for turn in turns})}\n")
    for name, lines in files.items():
        write_file(folder / name, "".join(lines))
    write_wav_scp(folder / "wav.scp", sources)
