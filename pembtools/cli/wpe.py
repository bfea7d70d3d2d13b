"""pemb-wpe"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pembtools.cli import options
from pembtools.cli.command import Number, command
from pembtools.cli.options import COUNT

if TYPE_CHECKING:
    from pembtools.frontend.audio.sound import Audio

log = logging.getLogger(__name__)


@command("pemb-wpe", "pemb-wpe room.flac dry.wav", "pemb-wpe data/dev/wav.scp data/dev_wpe")
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option("--block", type=Number(min=1), default=100.0, help="Seconds per filter.")
@click.option("--frame-length", type=Number(0.002, 1), default=0.032, help="STFT frame in seconds.")
@click.option(
    "--frame-shift", type=Number(0.001, 0.5), default=0.008, help="STFT shift in seconds."
)
@click.option("--taps", type=COUNT, default=30, help="Filter length in frames.")
@click.option("--delay", type=COUNT, default=3, help="Prediction delay in frames.")
@click.option("--iterations", type=COUNT, default=3, help="Re-estimations of the filter.")
@click.option("--rate", type=click.IntRange(4000, 192_000), default=16_000, help="Sample rate.")
@options.audio_choice
def main(
    source: str, target: str, rate: int, channel: int | None, track: int | None, **settings: Any
) -> None:
    """Remove late reverberation by weighted prediction error, on all channels together.

    IN and OUT are audio files. If IN is a wav.scp (*.scp or scp:NAME), OUT is a folder, which
    gets a FLAC file per recording and a new wav.scp.
    """
    from urllib.parse import quote

    from pembtools.cli.batch import each_readable, fail_unless_all
    from pembtools.formats.audio.choice import Choice
    from pembtools.formats.audio.reader import open_audio
    from pembtools.formats.audio.writer import write_audio
    from pembtools.formats.kaldi.data_dir import (
        is_wav_scp,
        open_recording,
        read_wav_scp,
        refuse_overwriting,
        write_wav_scp,
    )
    from pembtools.formats.kaldi.keyed_text import listable
    from pembtools.frontend.audio.wpe import WpeOptions, dereverberate
    from pembtools.runtime.atomic import check_folder, fitted
    from pembtools.runtime.progress import counted

    def process(audio: "Audio", out: str | Path) -> None:
        clean = dereverberate(audio.blocks(rate), rate, WpeOptions(**settings))
        write_audio(out, clean, rate, audio.channels)

    choice = Choice(channel, track)
    if not is_wav_scp(source):
        refuse_overwriting(Path(source), Path(target))
        with open_audio(Path(source) if Path(source).is_file() else source, choice) as audio:
            process(audio, target)
        return
    sources, folder = read_wav_scp(source), Path(target).absolute()
    refuse_overwriting(Path(source.removeprefix("scp:")), folder / "wav.scp")
    listable(folder)
    check_folder(folder)

    def to_file(recording: str) -> Path:
        with open_recording(recording, sources[recording], choice) as audio:
            suffix = ".flac" if audio.frames and audio.channels <= 8 else ".wav"  # FLAC's limits
            path = folder / fitted(quote(recording, safe=""), suffix)
            refuse_overwriting(Path(sources[recording]), path)
            process(audio, path)
        return path

    if outputs := each_readable(to_file, sources):
        write_wav_scp(folder / "wav.scp", outputs)
        log.info("dereverberated %s", counted(len(outputs), "recording"))
    fail_unless_all(outputs, sources)
