"""pemb-diarize with CAM++ and the segmenter, on conversations simulated from a part of `speech`.

python benchmarks/simulated_audio.py [dev | train | eval]
"""

import sys

from common import print_table
from conversations import KINDS, simulated
from corpora import ACCURACY, accuracy, errors, kept
from reliability import calibration_error, turn_outcomes

# In longer ones, a speaker's narrow-band turns are a voice of their own.
LONGEST_ROUGH = 120  # seconds


def main(part: str = "dev") -> None:
    rows = []
    for style, rough in (("calm", False), ("rough", True)):
        for name in (n for n in KINDS if not rough or KINDS[n].seconds <= LONGEST_ROUGH):
            data = simulated(part, KINDS[name], rough)
            scored = errors([(data, rttm := kept(data, "best") / "out.rttm")])
            alone = [own.system_speakers > 1 for own in scored.values() if own.speakers == 1]
            calibration = calibration_error(turn_outcomes(data / "ref.rttm", rttm))
            split = f"{sum(alone)} of {len(alone)}"
            rows.append([f"{name}, {style}", *accuracy(scored), split, f"{calibration:.3f}"])
    print_table(["Conversations", *ACCURACY, "lone speakers split", "calibration error"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
