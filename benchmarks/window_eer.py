"""How well an extractor tells apart the speakers of one recording, window by window.

python benchmarks/window_eer.py [--real] [EXTRACTOR...]

Choose designs on the simulated sets. Real audio is a test, so it has to be asked for.
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from common import print_table
from corpora import real_audio
from shared_room import shared_room

from pembtools import Turn, read_rttm
from pembtools.arrays import Labels, Matrix
from pembtools.extractors.interface import Extractor, extract_recording
from pembtools.extractors.loading import ExtractorOptions, load_extractor, locate_extractor
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.kaldi.data_dir import read_wav_scp
from pembtools.formats.times.segments import Segment
from pembtools.timeline import merge_regions

WINDOW = 1.5


def pure_windows(extractor: Extractor, path: str, turns: list[Turn]) -> tuple[Matrix, Labels]:
    """X-vectors and speakers of whole windows that one voice fills, and that share no samples."""
    regions = merge_regions(turn[:2] for turn in turns)
    speech = [Segment(*region, f"s{index}") for index, region in enumerate(regions)]
    xvectors, speakers = [], []
    with open_audio(path) as audio:
        for part in extract_recording(extractor, audio, speech, WINDOW, WINDOW):
            for (start, end, *_), xvector in zip(part.windows, part.xvectors, strict=True):
                heard = {turn.speaker for turn in turns if turn.start < end and turn.end > start}
                if len(heard) == 1 and end - start > WINDOW - 0.01:
                    xvectors.append(xvector)
                    speakers.append(heard.pop())
    return np.array(xvectors), np.array(speakers)


def equal_error_rate(recordings: Iterable[tuple[Matrix, Labels]]) -> float:
    """In percent, of cosines, with one threshold. Each recording counts by its windows."""
    cosines, weights = [], []
    for xvectors, speakers in recordings:
        first, second = np.triu_indices(len(speakers), 1)
        same = speakers[first] == speakers[second]
        if same.any() and not same.all():
            unit = xvectors / np.linalg.norm(xvectors, axis=1, keepdims=True)
            cosines.append((unit @ unit.T)[first, second])
            kinds = np.column_stack([same, ~same])
            weights.append(len(speakers) * kinds / kinds.sum(0))
    below = np.concatenate(weights)[np.concatenate(cosines).argsort()].cumsum(0)
    misses, false_alarms = below[:, 0] / below[-1, 0], 1 - below[:, 1] / below[-1, 1]
    return 100 * float(np.maximum(misses, false_alarms).min())


def recordings_of(extractor: Extractor, data: Path) -> Iterator[tuple[Matrix, Labels]]:
    reference = read_rttm(data / "ref.rttm")
    for name, path in read_wav_scp(data / "wav.scp").items():
        yield pure_windows(extractor, path, reference[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extractors", nargs="*", default=["builtin"])
    parser.add_argument("--real", action="store_true", help="also score the real audio")
    arguments = parser.parse_args()
    sets = {
        "simulated, own spectra": shared_room(equalised=False),
        "simulated, equalised": shared_room(equalised=True),
    } | ({"real audio": real_audio()} if arguments.real else {})
    rows = []
    for name in arguments.extractors:
        extractor = load_extractor(locate_extractor(name), ExtractorOptions())
        rates = (equal_error_rate(recordings_of(extractor, data)) for data in sets.values())
        rows.append([Path(name).name, *rates])
    print_table(["Extractor", *sets], rows)


if __name__ == "__main__":
    main()
