"""Naming and linking. Name the parts to run; the default is all.

python benchmarks/voices.py [halves] [microphones] [link] [speed]
"""

import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import combinations
from pathlib import Path

import numpy as np
import soundfile
from common import DATA, EXP, capture, fastest, make, print_table
from corpora import CAMPPLUS, RATE, conversations, long_recording

from pembtools import Turn, format_rttm, read_rttm
from pembtools.extractors.loading import ExtractorOptions
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.kaldi.data_dir import read_wav_scp
from pembtools.formats.own.voices_file import VoicesFile
from pembtools.pipeline.diarizer import Diarizer, Request
from pembtools.pipeline.models import load_models
from pembtools.timeline import intersect, regions_alone, regions_by_speaker
from pembtools.training.simulation import degradation
from pembtools.training.simulation.surroundings import Surroundings
from pembtools.voices.identities import Diarized, Identifier
from pembtools.voices.sums import Voices

OUT = EXP / "voices"
EXTRACTORS = {"CAM++": str(CAMPPLUS), "Built-in": "builtin"}


def cut_in_halves() -> None:
    """AMI's names hold across its files. The others hold within one."""
    data = conversations()
    reference, rttms = read_rttm(data / "ref.rttm"), {"first": "", "second": ""}
    rng, rooms = np.random.default_rng(0), Surroundings.read(None, None, DATA / "rooms")
    for name, path in read_wav_scp(data / "wav.scp").items():
        with open_audio(path) as audio:
            first, second = np.array_split(audio.mono(RATE), 2)
        middle, prefix = len(first) / RATE, "" if name.startswith("ami") else f"{name}-"
        moved = degradation.convolve(second, rooms.room(0.4, rng).seat(5, rng))[: len(second)]
        moved = degradation.through_microphone(
            moved, degradation.microphone_response(4, False, rng)
        )
        moved *= np.abs(second).max() / np.abs(moved).max()
        for half, samples in {"first": first, "second": second, "moved": moved}.items():
            (OUT / half).mkdir(parents=True, exist_ok=True)
            soundfile.write(OUT / half / f"{name}.wav", samples.clip(-1, 1), RATE)
        for half, start in (("first", 0), ("second", middle)):
            turns = [
                Turn(a - start, b - start, prefix + speaker)
                for speaker, own in regions_by_speaker(reference[name]).items()
                for a, b in intersect(own, [(start, start + middle)])
            ]
            rttms[half] += format_rttm(name, turns)
    for half, text in rttms.items():
        (OUT / f"{half}.rttm").write_text(text)


def shared_seconds(reference: list[Turn], system: list[Turn]) -> Counter[tuple[str, str]]:
    """By true speaker and label. Overlap is left out, as one label cannot name two people."""
    return Counter(
        {
            (truth, label): sum(end - start for start, end in intersect(own, regions))
            for truth, own in regions_alone(reference, 0).items()
            for label, regions in regions_by_speaker(system).items()
        }
    )


def naming_row(title: str, half: str) -> list[object]:
    if not (OUT / "second.rttm").exists():
        cut_in_halves()
    file, net = OUT / f"{title}.voices", EXTRACTORS[title]
    enrol = (
        "--extractor",
        net,
        "--rttm",
        OUT / "first.rttm",
        file,
        *sorted((OUT / "first").iterdir()),
    )
    models = load_models(net, ExtractorOptions())
    known = VoicesFile.for_model(make(file, "pemb-enroll", *enrol), models.backend)
    reference, heard = read_rttm(OUT / "second.rttm"), {}
    for name in reference:
        with open_audio(OUT / half / f"{name}.wav") as audio:
            heard[name] = Diarizer(models)(audio, name, Request(with_voices=True))

    def outcomes(voices: Voices) -> Counter[tuple[str, str]]:
        named: Mapping[str, Diarized] = Identifier(models.backend.settings.voices, voices)(heard)
        return sum((shared_seconds(reference[n], named[n].turns) for n in named), Counter())

    names, seconds = set(known.voices.names), outcomes(known.voices)
    present = sorted(names & {turn.speaker for own in reference.values() for turn in own})
    total = sum(time for (truth, _), time in seconds.items() if truth in names)
    right = sum(seconds[name, name] for name in names)
    wrong = sum(t for (a, b), t in seconds.items() if a in names and b in names and a != b)
    misnamed = merged = 0
    for name in present:
        without = outcomes(known.without([name]).voices)
        own = Counter({label: time for (truth, label), time in without.items() if truth == name})
        if own and (label := own.most_common(1)[0][0]) in names:
            is_merged = without[label, label] > own[label]  # The diarizer took the two for one.
            merged, misnamed = merged + is_merged, misnamed + (not is_merged)
    return [
        title,
        len(names),
        100 * right / total,
        100 * wrong / total,
        len(present),
        misnamed,
        merged,
    ]


def print_naming(heading: str, half: str) -> None:
    header = ["voices", "right name, %", "wrong name, %", "left out", "misnamed", "merged"]
    print_table([heading, *header], (naming_row(title, half) for title in EXTRACTORS))


def halves() -> None:
    print_naming("Same microphone", "second")


def microphones() -> None:
    print_naming("Simulated other room and microphone", "moved")


def main_labels(rttm: Path, references: list[Path]) -> Iterator[tuple[str, str, str]]:
    """The recording, true speaker and label of everyone who talks alone for 1 s."""
    system = read_rttm(rttm)
    for name, turns in (pair for file in references for pair in read_rttm(file).items()):
        seconds = shared_seconds(turns, system.get(name, []))
        for speaker in sorted({truth for truth, _ in seconds}):
            own = Counter(
                {label: time for (truth, label), time in seconds.items() if truth == speaker}
            )
            if own.total() >= 1:
                yield name, speaker, own.most_common(1)[0][0]


def link() -> None:
    folders, rows = (DATA / "ami-clips", DATA / "conversations"), []
    files = sorted(file for folder in folders for file in folder.glob("ami-*.flac"))
    OUT.mkdir(parents=True, exist_ok=True)
    for title, net in EXTRACTORS.items():
        rttm = capture(
            OUT / f"{title} linked.rttm", "pemb-diarize", "--link", "--extractor", net, *files
        )
        people = main_labels(rttm, [folder / "ref.rttm" for folder in folders])
        pairs = Counter(
            (one[1] == other[1], one[2] == other[2])
            for one, other in combinations(people, 2)
            if one[0] != other[0]
        )
        cells = (
            f"{pairs[same, True]} of {pairs[same, True] + pairs[same, False]}" for same in (1, 0)
        )
        rows.append([title, *cells])
    print_table([f"{len(files)} AMI clips", "one person, linked", "two people, linked"], rows)


def speed() -> None:
    """The voices are synthetic, which costs the same."""
    model, file = load_models(None, ExtractorOptions()).backend, EXP / "many.voices"
    a = np.random.default_rng(0).standard_normal((10_000, model.dim))
    many = Voices([f"voice{k}" for k in range(len(a))], a, np.ones_like(a), np.ones(len(a)))
    VoicesFile(file, many, model.space_mark, model.extractor).write()
    command = ["pemb-diarize", long_recording(60) / "long.wav"]
    plain, named = (cost.seconds for cost in fastest([command, [*command, "--voices", file]], 3))
    print_table(
        ["An hour", "plain, s", "10,000 voices, s", "ratio"],
        [["Built-in", plain, named, named / plain]],
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (halves, microphones, link, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
