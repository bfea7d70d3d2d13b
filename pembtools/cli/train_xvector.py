"""pemb-train-xvector"""

from pathlib import Path
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import Number, command
from pembtools.cli.options import COUNT, FOLDER, FRACTION, NEW_FILE, POSITIVE

_SIZE = click.IntRange(1, 2048)


@command("pemb-train-xvector", "pemb-train-xvector --noise noise data/train final.tdnn")
@click.argument("data_dir", metavar="DATA-DIR", type=FOLDER)
@click.argument("out", type=NEW_FILE)
@options.noise
@options.music
@options.rooms
@click.option("--steps", type=COUNT, default=8000, help="Number of updates.")
@click.option("--batch-size", type=click.IntRange(min=2), default=128, help="Crops per update.")
@click.option("--crop", type=Number(0.2, 30), default=1.3, help="Seconds per crop.")
@click.option("--learning-rate", type=POSITIVE, default=0.003, help="Peak learning rate.")
@click.option("--margin", type=FRACTION, default=0.2, help="Additive margin of the softmax.")
@click.option("--channels", type=_SIZE, default=256, help="Width of the frame layers.")
@click.option("--dim", type=_SIZE, default=128, help="Dimension of the x-vectors.")
@click.option(
    "--front",
    type=click.IntRange(0, 512),
    help="Width of the 2-D convolutions before the frame layers; 0 for none.  [default: 32]",
)
@click.option("--checkpoint-steps", type=COUNT, default=100, help="Updates between checkpoints.")
@options.device
@options.seed
def main(
    data_dir: Path,
    out: Path,
    noise: Path | None,
    music: Path | None,
    rooms: Path | None,
    channels: int,
    dim: int,
    front: int | None,
    checkpoint_steps: int,
    device: str,
    **settings: Any,
) -> None:
    """Train a small TDNN extractor on single-speaker speech.

    DATA-DIR has wav.scp, utt2spk and, optionally, segments. The same command resumes an
    interrupted run from OUT.checkpoint.
    """
    from pembtools.formats.own.tdnn_file import TdnnShape
    from pembtools.training.checkpoint import checkpoint_path, predates
    from pembtools.training.extractor.trainer import XvectorOptions, XvectorTrainer
    from pembtools.training.processes import training_process
    from pembtools.training.simulation.speech_pool import SpeechPool
    from pembtools.training.simulation.surroundings import Surroundings

    if front is None:
        front = 0 if predates(checkpoint_path(out), "front") else 32
    chosen = XvectorOptions(TdnnShape(channels, 2 * channels, dim, front), **settings)
    with training_process(device) as process:
        surroundings = Surroundings.read(noise, music, rooms)
        XvectorTrainer(SpeechPool.read(data_dir), surroundings, chosen, process).train(
            out, checkpoint_steps
        )
