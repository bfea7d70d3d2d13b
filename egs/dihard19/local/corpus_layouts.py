"""Labelled corpora in the layouts that the recipe takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pembtools import InputError, Turn, read_rttm
from pembtools.base.limits import MAX_SECONDS
from pembtools.formats.kaldi.data_dir import open_recording, read_wav_scp, write_labelled_dir
from pembtools.formats.streams import is_input_command
from pembtools.formats.times.regions import read_lab, read_regions, read_uem
from pembtools.runtime.atomic import write_file
from pembtools.timeline import Region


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
        scored = [
            f"{recording} 1 {start:.3f} {end:.3f}\n"
            for recording in sorted(self.audio)
            for start, end in self.uem.get(recording, [(0, MAX_SECONDS)])
        ]
        write_file(folder / "all.uem", "".join(scored))
        write_labelled_dir(folder, dict(sorted(self.audio.items())), self.reference, self.speech)


def read_dihard(parts: Sequence[Path]) -> Corpus:
    """DIHARD 2019 has data/single_channel/{flac,sad,rttm,uem}; DIHARD III has data/{flac,...}."""
    corpus = Corpus()
    for part in parts:
        places = (part / "data" / "single_channel", part / "data", part)
        root = next((place for place in places if any(place.glob("flac/*.flac"))), None)
        if root is None:
            raise InputError(f"{part}: has no data/single_channel/flac/*.flac or data/flac/*.flac")
        corpus.uem |= _read_dihard_uems(root)
        for flac in sorted(root.glob("flac/*.flac")):
            if flac.stem in corpus.audio:
                raise InputError(f"{flac}: {flac.stem} comes twice; are dev and eval mixed up?")
            corpus.audio[flac.stem] = flac.absolute()
            corpus.speech[flac.stem] = read_lab(root / "sad" / f"{flac.stem}.lab")
            corpus.reference |= read_rttm(root / "rttm" / f"{flac.stem}.rttm")
    return corpus


def _read_dihard_uems(root: Path) -> dict[str, list[Region]]:
    """DIHARD III has the whole set's in uem_scoring, and one for each recording in uem."""
    wholes = (root / "uem" / "all.uem", root / "uem_scoring" / "full" / "all.uem")
    files = [whole for whole in wholes if whole.exists()][:1] or sorted(root.glob("uem/*.uem"))
    if not files:
        raise InputError(f"{root}: has no uem/*.uem or uem_scoring/full/all.uem")
    return {recording: own for file in files for recording, own in read_uem(file).items()}


def read_ami(folder: Path) -> Corpus:
    """The meetings that have both a headset mix and an RTTM."""
    corpus = Corpus()
    rttms = sorted(folder.rglob("*.rttm"))
    if not rttms:
        raise InputError(
            f"{folder}: has no RTTM files, as AMI itself ships none. Put a clone of "
            "https://github.com/BUTSpeechFIT/AMI-diarization-setup below it"
        )
    # Those setups also have references that count laughs and coughs as speech.
    for rttm in [own for own in rttms if "only_words" in own.relative_to(folder).parts] or rttms:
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
    if (folder / "all.uem").exists():
        corpus.uem = read_uem(folder / "all.uem")
    return corpus
