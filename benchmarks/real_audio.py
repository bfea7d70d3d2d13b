"""pemb-diarize on real audio, with no speech regions and no speaker count given.

python benchmarks/real_audio.py [--peer] [--plot docs/reliability.png]
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import soundfile
from common import EXP, capture, print_table
from corpora import (
    ACCURACY,
    BEST,
    CAMPPLUS,
    SEGMENTER,
    accuracy,
    errors,
    real_audio,
    through_telephone,
)
from reliability import calibration_error, plot_reliability, turn_outcomes

from pembtools import Errors, Turn, read_rttm
from pembtools.evaluation.bootstrap import difference
from pembtools.formats.kaldi.data_dir import read_wav_scp
from pembtools.timeline import Region, merge_regions

OUT = EXP / "real"
SYSTEMS = {
    "Built-in": (),
    "Built-in with the segmenter": ("--segmenter", SEGMENTER),
    "CAM++": ("--extractor", CAMPPLUS),
    "CAM++ with the segmenter": BEST,
}
CLIP_SECONDS = 8, 12, 20, 30
PEER_THRESHOLDS = 0.5, 0.8  # its default, and a coarser one


def alone(turns: list[Turn]) -> Iterator[Region]:
    """Stretches in which one speaker talks, with pauses of up to 2 s, and nobody else does."""
    for speaker in sorted({turn.speaker for turn in turns}):
        others = merge_regions(turn[:2] for turn in turns if turn.speaker != speaker)
        for start, end in merge_regions((t[:2] for t in turns if t.speaker == speaker), 2):
            for first, last in others:
                if first < end and last > start:
                    yield start, first
                    start = last
            yield start, end


def one_speaker_clips(data: Path) -> list[Path]:
    """Each such stretch is cut up once for each length, so clips of different lengths overlap."""
    clips, reference = [], read_rttm(data / "ref.rttm")
    (folder := OUT / "clips").mkdir(exist_ok=True)
    for name, path in read_wav_scp(data / "wav.scp").items():
        samples, rate = soundfile.read(path)
        for start, end in alone(reference[name]):
            for seconds in CLIP_SECONDS:
                for index in range(int((end - start) // seconds)):
                    first = round((start + index * seconds) * rate)
                    clips.append(folder / f"{name}-{first}-{seconds}.wav")
                    soundfile.write(clips[-1], samples[first : first + seconds * rate], rate)
    return clips


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="where to draw the reliability plot")
    parser.add_argument("--peer", action="store_true", help="also run sherpa-onnx")
    arguments, data, ours = parser.parse_args(), real_audio(), {}
    OUT.mkdir(exist_ok=True)
    for title, options in SYSTEMS.items():
        command = "pemb-diarize", "--confidence", *options, data / "wav.scp"
        ours[title] = capture(OUT / f"{title}.rttm", *command)
    telephone = through_telephone(data) / "wav.scp"
    for title, segmenter in (("Built-in", ""), ("Built-in with the segmenter", SEGMENTER)):
        title, options = f"{title}, telephone band", ("--confidence", f"--segmenter={segmenter}")
        ours[title] = capture(OUT / f"{title}.rttm", "pemb-diarize", *options, telephone)
    first = "--confidence", "--extractor=builtin-1", data / "wav.scp"
    ours["`builtin-1`"] = capture(OUT / "builtin-1.rttm", "pemb-diarize", *first)
    peer = sys.executable, Path(__file__).with_name("peer_sherpa.py"), data / "wav.scp"
    theirs = {
        f"sherpa-onnx, threshold {value}": capture(OUT / f"sherpa-{value}.rttm", *peer, value)
        for value in PEER_THRESHOLDS
        if arguments.peer
    }
    outcomes = {title: turn_outcomes(data / "ref.rttm", rttm) for title, rttm in ours.items()}
    scored = {title: errors([(data, rttm)]) for title, rttm in (ours | theirs).items()}
    best, rows = scored["CAM++ with the segmenter"], []
    for title, own in scored.items():
        rates = sum(own.values(), Errors()).percentages()
        row = [title, *accuracy(own), rates["miss"], rates["false_alarm"], rates["confusion"]]
        row.append("" if own is best else difference(own, best))
        rows.append([*row, f"{calibration_error(outcomes[title]):.3f}" if title in ours else ""])
    parts = "miss", "false alarm", "confusion", "DER minus `--best`'s", "calibration error"
    print_table(["System", *ACCURACY, *parts], rows)
    if arguments.plot:
        plot_reliability(dict(list(outcomes.items())[:4]), arguments.plot)
    clips, rows = one_speaker_clips(data), []
    for name, options in SYSTEMS.items():
        rttm = capture(OUT / f"{name} clips.rttm", "pemb-diarize", *options, *clips)
        counts = [len({turn.speaker for turn in own}) for own in read_rttm(rttm).values()]
        rows.append([name, len(clips), sum(count > 1 for count in counts)])
    print_table(["System", "clips of one speaker", "split"], rows)


if __name__ == "__main__":
    main()
