"""Adding speech to a file of known voices."""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from pembtools.backend.model import Model
from pembtools.errors import InputError
from pembtools.formats.own.voices_file import VoicesFile
from pembtools.frontend.audio.sound import Audio
from pembtools.pipeline.diarizer import SHORTEST_ALONE, Diarizer, Request
from pembtools.runtime.atomic import one_writer
from pembtools.timeline import Turn, regions_alone
from pembtools.voices.sums import Voices

log = logging.getLogger(__name__)

_LITTLE_SPEECH = 5.0
_NO_NAME = re.compile(r"(spk|person)\d+")


def main_voice(diarizer: Diarizer, audio: Audio, name: str) -> Voices:
    """A clip may hold someone else too, such as an interviewer."""
    voices = diarizer(audio, audio.name, Request(with_voices=True)).voices
    if not voices:
        raise InputError(f"{audio.name}: holds no speech to enrol")
    main = voices[[int(voices.seconds.argmax())]]
    if len(voices) > 1:
        log.warning(
            "%s seems to hold %d speakers; only the main one (%.0f of %.0f s) is enrolled",
            *(audio.name, len(voices), main.seconds[0], voices.seconds.sum()),
        )
    return main.joined([name])


def whom_to_enrol(turns: Mapping[str, Sequence[Turn]]) -> dict[str, set[str]]:
    """Whom to enrol from each recording: those who talk alone, and have a name if anyone has."""
    labels = [label for own in turns.values() for label in {turn.speaker for turn in own}]
    strangers = set(filter(_NO_NAME.fullmatch, labels))
    if strangers == set(labels):
        if any(label.startswith("spk") and labels.count(label) > 1 for label in strangers):
            raise InputError(
                f"the RTTM's labels, such as {min(strangers)}, hold only within a recording; "
                "give them names, or pass --local-speakers"
            )
        strangers = set()
    elif strangers:
        log.warning("%s: not enrolled, as these are no names", ", ".join(sorted(strangers)))
    wanted = {}
    for recording, own in turns.items():
        alone = regions_alone(own, SHORTEST_ALONE)
        wanted[recording] = {name for name in alone.keys() - strangers if alone[name]}
        for name in sorted(alone.keys() - strangers - wanted[recording]):
            log.warning("%s never talks alone in %s, and is not enrolled from it", name, recording)
    return wanted


def add_voices(path: Path, model: Model, parts: Sequence[Voices]) -> None:
    added = {name for part in parts for name in part.names}
    if not added:
        raise InputError("there is no speech to enrol")
    with one_writer(path):
        stored = VoicesFile.for_model(path, model, may_be_new=True).with_more(parts)
        stored.write()
    for name, seconds in zip(stored.voices.names, stored.voices.seconds, strict=True):
        if name in added and seconds < _LITTLE_SPEECH:
            log.warning("%s has only %.1f s of speech, and will seldom be named", name, seconds)


def remove_voices(path: Path, names: Sequence[str]) -> None:
    """No backup is kept, as that would keep the voices."""
    with one_writer(path):
        VoicesFile.read(path).without(names).write()


def list_voices(path: Path) -> dict[str, float]:
    voices = VoicesFile.read(path).voices
    return dict(sorted(zip(voices.names, voices.seconds.tolist(), strict=True)))
