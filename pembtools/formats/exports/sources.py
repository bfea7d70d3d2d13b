"""What an export must know of a recording's audio."""

import logging
import os
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pembtools.formats.audio.reader import plain_info
from pembtools.formats.kaldi.keyed_text import listable
from pembtools.formats.streams import Name, is_input_command, split_offset
from pembtools.frontend.audio.sound import Audio
from pembtools.transcripts.cues import Utterance

log = logging.getLogger(__name__)

_SHORTEST = 0.01  # seconds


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
