"""Give a model the settings that suit the built-in extractor.

    settings.py MODEL

benchmarks/fit_speakers.py fitted the defaults of the model of speakers on this net.
"""

import sys
from dataclasses import replace
from pathlib import Path

from pembtools.backend.settings import SpeakerSettings
from pembtools.formats.own.model_file import load_model, save_model

HMM_SPEAKER_WEIGHT = 0.3


def main(path: Path) -> None:
    model = load_model(path)
    hmm = replace(model.settings.hmm, speaker_weight=HMM_SPEAKER_WEIGHT)
    settings = replace(model.settings, hmm=hmm, speakers=SpeakerSettings())
    save_model(path, replace(model, settings=settings))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
