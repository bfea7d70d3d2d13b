"""How well an extractor tells apart the speakers of one recording, window by window.

python benchmarks/window_eer.py [--real] [EXTRACTOR...]

Choose designs on the simulated sets. Real audio is a test, so it has to be asked for.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import print_table
from corpora import real_audio
from shared_room import shared_room

from pembtools import Turn, read_rttm
from pembtools.base.arrays import Array, Vector
from pembtools.extractors.interface import Extractor, extract_recording
from pembtools.extractors.loading import ExtractorOptions, load_extractor, locate_extractor
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.kaldi.data_dir import read_wav_scp
from pembtools.formats.times.segments import Segment
from pembtools.frontend.windows import SlidingWindows
from pembtools.timeline import merge_regions, talk_time

WINDOW = 1.5


class Pairs(NamedTuple):
    """Of the windows of one recording that share no samples."""

    cosines: Vector
    same: Array
    windows: int


def pairs_in(
    extractor: Extractor, path: str, turns: list[Turn], period: float, purity: float
) -> Pairs:
    """From the whole windows in which one speaker has this share of the talk."""
    regions = merge_regions(turn[:2] for turn in turns)
    speech = [Segment(*region, f"s{index}") for index, region in enumerate(regions)]
    with open_audio(path) as audio:
        parts = list(extract_recording(extractor, audio, speech, SlidingWindows(WINDOW, period)))
    start, end = np.array([window[:2] for part in parts for window in part.windows]).T
    talk = talk_time(turns, start, end)[1]
    kept = (talk.max(axis=1) > purity * talk.sum(axis=1) - 1e-6) & (end - start > WINDOW - 0.01)
    unit = np.concatenate([part.xvectors for part in parts])[kept]
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    apart, speakers = end[kept, None] < start[kept] + 1e-3, talk[kept].argmax(axis=1)
    return Pairs((unit @ unit.T)[apart], (speakers[:, None] == speakers)[apart], len(unit))


def recordings_of(extractor: Extractor, data: Path, period: float, purity: float) -> list[Pairs]:
    """Those that have pairs of both kinds."""
    reference = read_rttm(data / "ref.rttm")
    recordings = (
        pairs_in(extractor, path, reference[name], period, purity)
        for name, path in read_wav_scp(data / "wav.scp").items()
    )
    return [own for own in recordings if own.same.any() and not own.same.all()]


def equal_error_rate(recordings: Sequence[Pairs]) -> float:
    """In percent, with one threshold. Each recording counts by its windows."""
    kinds = [np.column_stack([own.same, ~own.same]) for own in recordings]
    weights = [own.windows * k / k.sum(0) for own, k in zip(recordings, kinds, strict=True)]
    order = np.concatenate([own.cosines for own in recordings]).argsort()
    below = np.concatenate(weights)[order].cumsum(0)
    misses, false_alarms = below[:, 0] / below[-1, 0], 1 - below[:, 1] / below[-1, 1]
    return 100 * float(np.maximum(misses, false_alarms).min())


def pooled(extractor: Extractor, data: Path) -> float:
    return equal_error_rate(recordings_of(extractor, data, WINDOW, purity=1))


def by_recording(extractor: Extractor, data: Path) -> float:
    """Mixed windows count too, and a short meeting clip as much as a long interview."""
    recordings = recordings_of(extractor, data, WINDOW / 2, purity=0.75)
    return float(np.mean([equal_error_rate([own]) for own in recordings]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extractors", nargs="*", default=["builtin"])
    parser.add_argument("--real", action="store_true", help="also score the real audio")
    arguments = parser.parse_args()
    measures = {
        "simulated, own spectra": (pooled, shared_room(equalised=False)),
        "simulated, equalised": (pooled, shared_room(equalised=True)),
    }
    if arguments.real:
        real = real_audio(with_varied=False)
        measures["real audio"] = pooled, real
        measures["real audio, by recording"] = by_recording, real
    rows = []
    for name in arguments.extractors:
        extractor = load_extractor(locate_extractor(name), ExtractorOptions())
        rows.append([Path(name).name, *(rate(extractor, data) for rate, data in measures.values())])
    print_table(["Extractor", *measures], rows)


if __name__ == "__main__":
    main()
