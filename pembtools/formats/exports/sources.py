"""What an export must know of a recording's audio."""

import logging
import os
import shlex
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from pembtools.errors import InputError
from pembtools.formats.audio.choice import Choice
from pembtools.formats.audio.reader import open_audio, plain_info
from pembtools.formats.kaldi.keyed_text import listable
from pembtools.formats.streams import Name, is_input_command, split_offset
from pembtools.frontend.audio.sound import Audio
from pembtools.transcripts.cues import Utterance

log = logging.getLogger(__name__)

_SHORTEST, _SLACK = 0.01, 0.1  # seconds
_ALIKE = 0.95  # the cosine of two curves of loudness


def for_kaldi(source: Name) -> str:
    """A line of wav.scp that holds in any folder. Kaldi reads 16-bit WAV, and one channel of it."""
    if is_input_command(source):
        return str(source)
    if isinstance(source, str) and (offset := split_offset(source))[1]:
        return f"{listable(Path(offset[0]).absolute())}:{offset[1]}"
    path = listable(Path(source).absolute())
    info = os.path.isfile(path) and plain_info(Path(path))
    if info and (info.format, info.subtype, info.channels) == ("WAV", "PCM_16", 1):
        return path if path == shlex.quote(path) else f"cat {shlex.quote(path)} |"
    if not shutil.which("ffmpeg"):
        log.warning("Kaldi cannot read %s itself, so its wav.scp needs ffmpeg", source)
    convert = "-vn -ac 1 -c:a pcm_s16le -bitexact -f wav -"
    return f"ffmpeg -nostdin -v error -i {shlex.quote(path)} {convert} |"


def is_heard_alike(source: Name, audio: Audio) -> bool:
    """By its line of wav.scp. ffmpeg closes holes, takes one track, and lets channels cancel."""
    if not shutil.which("ffmpeg"):
        return not audio.damage
    if (line := for_kaldi(source)) == source or not line.startswith("ffmpeg "):
        return True
    if audio.damage:
        return False
    with suppress(InputError), open_audio(line, Choice(quiet=True)) as theirs:
        if abs(theirs.seconds - audio.seconds) < _SLACK:
            loudness = [np.sqrt(own.levels.power.max(axis=1)) for own in (audio, theirs)]
            one, other = (own[: min(map(len, loudness))] for own in loudness)
            return bool(one @ other > _ALIKE * np.linalg.norm(one) * np.linalg.norm(other))
    return False


def within(audio: Audio, utterances: Sequence[Utterance]) -> list[Utterance]:
    """Recognisers round their last times up. Kaldi and lhotse refuse what ends after the audio."""
    seconds = int(1000 * audio.seconds) / 1000
    latest = max(0.0, seconds - _SHORTEST)
    if any(said.start > latest for said in utterances):
        log.warning("%s ends at %s s; what starts later is moved there", audio.name, seconds)
    return [s._replace(start=min(s.start, latest), end=min(s.end, seconds)) for s in utterances]


def channels_of(audio: Audio, utterances: Sequence[Utterance]) -> dict[str, int]:
    """The channel whose own sound fills most of each speaker's talk, and least of the rest."""
    own, step, scores = audio.own_sound, audio.levels.step, {}
    for speaker in {said.speaker for said in utterances} if own else ():
        talks = np.zeros(len(audio.levels.power), bool)
        for start, end, *_ in (said for said in utterances if said.speaker == speaker):
            talks[int(start / step) : int(end / step) + 1] = True
        scores[speaker] = {c: (f & talks).sum() / (f.sum() + talks.sum()) for c, f in own.items()}
    return {speaker: max(shares, key=shares.__getitem__) for speaker, shares in scores.items()}
