"""Labelled corpora in the layouts that the recipe takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pembtools import InputError, Turn, format_rttm, read_rttm
from pembtools.formats.atomic import write_file
from pembtools.formats.kaldi.data_dir import open_recording, read_wav_scp, write_wav_scp
from pembtools.formats.streams import is_input_command
from pembtools.formats.times.regions import read_lab, read_regions, read_uem
from pembtools.formats.times.segments import format_segments, name_regions
from pembtools.limits import MAX_SECONDS
from pembtools.timeline import TOUCHING, Region, merge_regions


@dataclass
class Corpus:
    """By recording. Speech regions default to the reference's, and the UEM to everything."""

    audio: dict[str, str | Path] = field(default_factory=dict)
    reference: dict[str, list[Turn]] = field(default_factory=dict)
    speech: dict[str, list[Region]] = field(default_factory=dict)
    uem: dict[str, list[Region]] = field(default_factory=dict)

    def check(self, name: str) -> None:
        """Before any long work. Of the commands in a wav.scp, only the first is tried."""
        for index, (recording, source) in enumerate(self.audio.items()):
            if recording not in self.reference:
                raise InputError(f"{name}: the reference has no turns for {recording}")
            if index == 0 or not is_input_command(source):
                with open_recording(recording, source):
                    pass

    def write(self, folder: Path) -> None:
        files: dict[str, list[str]] = {"ref.rttm": [], "segments": [], "all.uem": []}
        for recording in sorted(self.audio):
            turns = self.reference[recording]
            speech = self.speech.get(recording, [(turn.start, turn.end) for turn in turns])
            segments = name_regions(recording, merge_regions(speech, TOUCHING))
            files["ref.rttm"].append(format_rttm(recording, turns))
            files["segments"] += format_segments(recording, segments)
            for start, end in self.uem.get(recording, [(0, MAX_SECONDS)]):
                files["all.uem"].append(f"{recording} 1 {start:.3f} {end:.3f}\n")
        for name, lines in files.items():
            write_file(folder / name, "".join(lines))
        write_wav_scp(folder / "wav.scp", dict(sorted(self.audio.items())))


def read_dihard(parts: Sequence[Path]) -> Corpus:
    """DIHARD 2019 has data/single_channel/{flac,sad,rttm,uem}; DIHARD III has data/{flac,...}."""
    corpus = Corpus()
    for part in parts:
        places = (part / "data" / "single_channel", part / "data", part)
        root = next((place for place in places if any(place.glob("flac/*.flac"))), None)
        if root is None:
            raise InputError(f"{part}: has no data/single_channel/flac/*.flac or data/flac/*.flac")
        corpus.uem |= read_uem(root / "uem" / "all.uem")
        for flac in sorted(root.glob("flac/*.flac")):
            if flac.stem in corpus.audio:
                raise InputError(f"{flac}: {flac.stem} comes twice; are dev and eval mixed up?")
            corpus.audio[flac.stem] = flac.absolute()
            corpus.speech[flac.stem] = read_lab(root / "sad" / f"{flac.stem}.lab")
            corpus.reference |= read_rttm(root / "rttm" / f"{flac.stem}.rttm")
    return corpus


def read_ami(folder: Path) -> Corpus:
    """The meetings that have both a headset mix and an RTTM."""
    corpus = Corpus()
    for rttm in sorted(folder.rglob("*.rttm")):
        corpus.reference |= {key.split(".")[0]: turns for key, turns in read_rttm(rttm).items()}
    for wav in sorted(folder.rglob("*.Mix-Headset.wav")):
        if (meeting := wav.name.split(".")[0]) in corpus.reference:
            corpus.audio[meeting] = wav.absolute()
    if not corpus.audio:
        raise InputError(f"{folder}: has no MEETING.Mix-Headset.wav whose meeting is in an RTTM")
    return corpus


def read_data_dir(folder: Path) -> Corpus:
    """Relative file names count from here, as the jobs run in another folder."""
    corpus = Corpus(reference=read_rttm(folder / "ref.rttm"))
    for recording, source in read_wav_scp(folder / "wav.scp").items():
        corpus.audio[recording] = source if is_input_command(source) else Path(source).absolute()
    if (folder / "segments").exists():
        corpus.speech = read_regions(str(folder / "segments"))
    return corpus
