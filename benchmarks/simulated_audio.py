"""pemb-diarize with CAM++ and the segmenter, on conversations simulated from speech/dev.

The settings were chosen on those of speech/train: python benchmarks/simulated_audio.py train
"""

import sys

from common import EXP, capture, print_table
from conversations import KINDS, simulated
from corpora import ACCURACY, BEST, accuracy, errors
from reliability import calibration_error, turn_outcomes

LONGEST_ROUGH = (
    120  # seconds; in longer ones, a speaker's narrow-band turns are a voice of their own
)


def main(part: str = "dev") -> None:
    rows = []
    for style, rough in (("calm", False), ("rough", True)):
        for name in (n for n in KINDS if not rough or KINDS[n].seconds <= LONGEST_ROUGH):
            data = simulated(part, KINDS[name], rough)
            command = "pemb-diarize", "--confidence", *BEST, data / "wav.scp"
            scored = errors([(data, rttm := capture(EXP / f"{data.name}.rttm", *command))])
            alone = [own.system_speakers > 1 for own in scored.values() if own.speakers == 1]
            calibration = calibration_error(turn_outcomes(data / "ref.rttm", rttm))
            split = f"{sum(alone)} of {len(alone)}"
            rows.append([f"{name}, {style}", *accuracy(scored), split, f"{calibration:.3f}"])
    print_table(["Conversations", *ACCURACY, "lone speakers split", "calibration error"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
