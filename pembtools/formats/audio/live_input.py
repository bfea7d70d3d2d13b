"""Audio that is read once, as it comes: bare samples, or a file of any kind."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple, TypeAlias

from pembtools.base.arrays import Matrix
from pembtools.formats.audio.choice import Choice
from pembtools.formats.audio.damage import Undecodable
from pembtools.formats.audio.headers import has_index_last
from pembtools.formats.audio.pipe import Pipe
from pembtools.formats.audio.raw import Raw
from pembtools.formats.audio.reader import open_audio, open_stream, plain_info
from pembtools.formats.streams import display_name
from pembtools.runtime.standard_streams import stdin_bytes

log = logging.getLogger(__name__)

Stop: TypeAlias = Callable[[], bool]

_RAW = {"s16le": "PCM_16", "f32le": "FLOAT"}


class LiveInput(NamedTuple):
    rate: int
    channels: int
    blocks: Iterator[Matrix]  # (T, channels), with 1 as full scale


@contextmanager
def open_live(
    name: str, raw: str | None, rate: int, choice: Choice, should_stop: Stop
) -> Iterator[LiveInput]:
    """The blocks end with the input, or soon after `should_stop` says so."""
    with ExitStack() as held:
        if name != "-" and not raw and os.path.isfile(name):
            yield _from_file(Path(name), choice, should_stop, held)
            return
        pipe = Pipe(stdin_bytes() if name == "-" else Path(name), display_name(name), should_stop)
        sound = LiveInput(rate, 1, iter(()))
        try:
            if pipe.peek(1):
                sound = _from_pipe(pipe, Raw(_RAW[raw], rate, 1) if raw else None, choice, held)
            elif not should_stop():
                log.warning("%s is empty", pipe.shown)
        except Undecodable:
            if not should_stop():
                raise
        yield sound


def _from_file(path: Path, choice: Choice, should_stop: Stop, held: ExitStack) -> LiveInput:
    if plain_info(path):
        audio = held.enter_context(open_audio(path, choice))
        sound = LiveInput(audio.rate, audio.channels, audio.read())
    else:
        sound = _decoding(path, str(path), choice, should_stop, held)
    return sound._replace(blocks=_in_steps(sound, should_stop))


def _from_pipe(pipe: Pipe, raw: Raw | None, choice: Choice, held: ExitStack) -> LiveInput:
    if raw:
        choice.check_track(1, pipe.shown)
        return LiveInput(raw.rate, raw.channels, _bare(pipe, raw))
    if not has_index_last(pipe.peek(128)):
        return _decoding(pipe, pipe.shown, choice, pipe.should_stop, held)
    log.info("%s has its index at the end, so it is read whole first", pipe.shown)
    audio = held.enter_context(open_stream(pipe, pipe.shown, choice))
    sound = LiveInput(audio.rate, audio.channels, audio.read())
    return sound._replace(blocks=_in_steps(sound, pipe.should_stop))


def _bare(pipe: Pipe, raw: Raw) -> Iterator[Matrix]:
    held = b""
    for data in iter(pipe.read, b""):
        held += data
        if whole := len(held) - len(held) % raw.frame_bytes:
            yield raw.samples(held[:whole])
            held = held[whole:]
    if held:
        log.warning("%s ends in the middle of a sample, which is left out", pipe.shown)


def _decoding(
    source: Path | Pipe, shown: str, choice: Choice, should_stop: Stop, held: ExitStack
) -> LiveInput:
    from pembtools.formats.audio.decoder import open_decoder

    def blocks() -> Iterator[Matrix]:
        """The first damage is told at once. What a signal cuts off is not damaged."""
        told, damage = "", decoder.damage
        try:
            for block in decoder.blocks():
                if damage.silence and not (told or should_stop()):
                    log.warning("%s: %s", shown, told := str(damage))
                yield block
        except Undecodable:
            if not should_stop():
                raise
        if str(damage) != told and not should_stop():
            log.log(logging.INFO if told else logging.WARNING, "%s: %s", shown, damage)

    decoder = held.enter_context(open_decoder(source, shown, choice))
    return LiveInput(decoder.rate, decoder.channels, blocks())


def _in_steps(sound: LiveInput, should_stop: Stop) -> Iterator[Matrix]:
    for block in sound.blocks:
        for first in range(0, len(block), sound.rate // 2):
            if should_stop():
                return
            yield block[first : first + sound.rate // 2]
