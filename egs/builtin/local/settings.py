"""Give a model the settings that suit the built-in extractor.

    settings.py MODEL

For this net, speakers who share a room lie close, and the windows of a turn have much in common.
docs/results.md says what chose the numbers.
"""

import sys
from dataclasses import replace
from pathlib import Path

from pembtools.backend.settings import SpeakerSettings
from pembtools.formats.own.model_file import load_model, save_model

SPEAKERS = SpeakerSettings(dimensions=14.0, shared=0.3, variety=0.07, turn=0.175, offset=-2.2)
HMM_SPEAKER_WEIGHT = 0.3


def main(path: Path) -> None:
    model = load_model(path)
    ahc = replace(model.settings.ahc, speakers=SPEAKERS)
    hmm = replace(model.settings.hmm, speaker_weight=HMM_SPEAKER_WEIGHT)
    save_model(path, replace(model, settings=replace(model.settings, ahc=ahc, hmm=hmm)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
