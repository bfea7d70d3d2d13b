"""What names and links the speakers of a run, from the options that the user gave."""

import os
from pathlib import Path

from pembtools.backend.model import Model
from pembtools.formats.own.voices_file import VoicesFile
from pembtools.voices.identities import Identifier
from pembtools.voices.naming import THRESHOLD


def identifier(
    model: Model, voices: str | os.PathLike[str] | None, link: bool, threshold: float | None
) -> Identifier:
    known = None if voices is None else VoicesFile.for_model(Path(voices), model).voices
    return Identifier(
        model.settings.voices, known, link, THRESHOLD if threshold is None else threshold
    )
