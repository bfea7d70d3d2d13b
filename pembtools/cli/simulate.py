"""pemb-simulate"""

import logging
from pathlib import Path
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import Number, command
from pembtools.cli.options import COUNT, FOLDER, FRACTION, NEW_FOLDER

log = logging.getLogger(__name__)


@command("pemb-simulate", "pemb-simulate --conversations 200 --noise noise data/train data/sim")
@click.argument("data_dir", metavar="DATA-DIR", type=FOLDER)
@click.argument("out_dir", metavar="OUT-DIR", type=NEW_FOLDER)
@click.option("--conversations", type=COUNT, help="How many.  [default: a third of the speakers]")
@click.option(
    "--duration",
    type=Number(1, 36_000),
    default=90.0,
    help="Seconds, or less if the speech runs out.",
)
@click.option("--min-speakers", type=COUNT, default=1, help="Least speakers per conversation.")
@click.option("--max-speakers", type=COUNT, default=8, help="Most speakers per conversation.")
@click.option("--overlap", type=FRACTION, default=0.2, help="Share of turns that interrupt.")
@click.option("--prefix", default="sim", help="Start of the recording ids.")
@options.noise
@options.music
@options.rooms
@options.seed
def main(
    data_dir: Path,
    out_dir: Path,
    conversations: int | None,
    prefix: str,
    noise: Path | None,
    music: Path | None,
    rooms: Path | None,
    **settings: Any,
) -> None:
    """Mix labelled conversations from single-speaker speech.

    DATA-DIR has wav.scp, utt2spk and, optionally, segments. OUT-DIR gets audio/, wav.scp,
    segments (the speech regions), ref.rttm and reco2num_spk.
    """
    from pembtools.formats.audio.writer import write_audio
    from pembtools.formats.kaldi.data_dir import (
        refuse_overwriting,
        remove_lists,
        write_labelled_dir,
    )
    from pembtools.formats.times.regions import recording_id
    from pembtools.frontend.features.log_mel import RATE
    from pembtools.runtime.progress import counted, progress
    from pembtools.training.simulation.conversations import SimulationOptions, simulate
    from pembtools.training.simulation.speech_pool import SpeechPool
    from pembtools.training.simulation.surroundings import Surroundings

    refuse_overwriting(data_dir, out_dir)
    surroundings, pool = Surroundings.read(noise, music, rooms), SpeechPool.read(data_dir)
    count = conversations or max(1, len(pool.utterances) // 3)
    sources, reference = {}, {}
    mixed = simulate(pool, surroundings, count, SimulationOptions(**settings))
    for number, (samples, turns) in enumerate(progress(mixed, "mixing", total=count), 1):
        if number == 1:
            remove_lists(out_dir)
        recording = recording_id(Path(f"{prefix}{number:05d}.flac"))
        sources[recording] = out_dir.absolute() / "audio" / f"{recording}.flac"
        reference[recording] = turns
        write_audio(sources[recording], [samples], RATE)
    write_labelled_dir(out_dir, sources, reference)
    hours = sum(max(turn.end for turn in turns) for turns in reference.values()) / 3600
    log.info("wrote %s, %.2f hours", counted(count, "conversation"), hours)
