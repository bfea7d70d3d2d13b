"""pemb-train-octets"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pembtools.base.limits import MAX_TUPLE_SIZE
from pembtools.cli import options
from pembtools.cli.command import Number, command
from pembtools.cli.options import COUNT, INDEX, POSITIVE
from pembtools.cli.tune import JER_WEIGHT

if TYPE_CHECKING:
    from pembtools.backend.precisions.net import Layout

log = logging.getLogger(__name__)


@command(
    "pemb-train-octets",
    "pemb-train-octets",
    "pemb-train-octets --stats-layout raw --out trained.pemb",
)
@options.xvectors
@options.work_dir
@options.rttm
@options.local_speakers
@options.replace_model
@click.option(
    "--train",
    type=click.Choice(["all", "plda"]),
    default="all",
    help="plda leaves the precision net out.",
)
@click.option(
    "--stats",
    metavar="RSPEC",
    help="The net's input.  [default: DIR/stats.{scp,ark}; with none, raw takes the x-vectors]",
)
@options.net_shape
@click.option(
    "--tuple-size", type=click.IntRange(2, MAX_TUPLE_SIZE), default=8, help="Windows per example."
)
@options.switch("--consecutive", help="Draw neighbouring windows, not random ones.")
@click.option(
    "--held-out", type=Number(0, 0.9, min_open=True), default=0.2, help="Share of the recordings."
)
@click.option(
    "--start",
    type=click.Choice(["best", "paper"]),
    help="best: the untrained model of least DER, trained on windows of one voice. paper: plain "
    "PLDA, all windows, and a precision per dimension.  [default: best; paper for its optimiser]",
)
@click.option(
    "--optimiser",
    type=click.Choice(["adam", "paper"]),
    default="adam",
    help="paper: SGD from b >> w, with a rate 10^4 times smaller outside the net.",
)
@click.option("--learning-rate", type=POSITIVE, help="The net's.  [default: 0.0005; paper: 1]")
@click.option(
    "--dropout", type=Number(0, 0.95), help="On the net's input.  [default: 0.5; paper: 0]"
)
@click.option("--batch-size", type=COUNT, default=100, help="Examples per step.")
@click.option("--steps", type=INDEX, default=3000, help="The most steps to take.")
@click.option(
    "--check-steps", type=COUNT, default=50, help="Steps between held-out checks and checkpoints."
)
@click.option("--patience", type=COUNT, default=6, help="Stop after so many checks with no gain.")
@options.device
@options.seed
def main(
    xvectors: str | None,
    folder: Path,
    model: Path | None,
    segments: str | None,
    rttm: str | None,
    local_speakers: bool,
    out: Path | None,
    train: str,
    stats: str | None,
    stats_layout: "Layout | None",
    hidden_dim: int | None,
    held_out: float,
    start: str | None,
    device: str,
    **settings: Any,
) -> None:
    """Train the transform, the PLDA and the precision net together on octets of windows.

    Then fit the settings, as pemb-tune does. If the result is worse than the given model on unseen
    recordings, the given one stays, and the trained one is left as OUT.rejected.
    The same command resumes an interrupted run from OUT.checkpoint.
    """
    from pembtools.errors import InputError
    from pembtools.formats.own.stats_table import choose_layout, open_stats
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.pipeline.stored_observations import segmentations
    from pembtools.runtime.atomic import beside, check_writable
    from pembtools.training.checkpoint import checkpoint_path, predates
    from pembtools.training.labelled_windows import label_for_training, with_local_names
    from pembtools.training.octets import judging
    from pembtools.training.octets.data import OctetData
    from pembtools.training.octets.trainer import OctetOptions, train_octets
    from pembtools.training.processes import training_process
    from pembtools.training.tuning.labelled import Labelled

    work = WorkDir(folder, model, segments)
    check_writable(out or work.model_path)
    checkpoint, layout = checkpoint_path(out or work.model_path), choose_layout(work, stats_layout)
    as_in_paper = settings["optimiser"] == "paper" or predates(checkpoint, "papers_start")
    papers_start = start == "paper" if start else as_in_paper
    whiten = settings["steps"] > 0 and not (papers_start or predates(checkpoint, "whiten"))
    chosen = OctetOptions(train == "all", **settings, papers_start=papers_start, whiten=whiten)
    if work.model.has_trained_net and not chosen.with_net:
        raise InputError(
            f"{work.model_path}: has a trained precision net, which --train plda would undo"
        )
    with training_process(device) as process:
        reference, vectors = work.reference(rttm), work.xvectors(xvectors)
        labelled = label_for_training(work.recordings, reference, chosen.purity, chosen.tuple_size)
        inputs = open_stats(work, stats, layout, vectors).__getitem__ if chosen.with_net else None
        labelled = with_local_names(labelled) if local_speakers else labelled
        data = OctetData.split(
            labelled, vectors.__getitem__, inputs, chosen.tuple_size, held_out, chosen.seed
        )
        judging.warn_if_little(data)
        local = segmentations(work, work.segmentation_of_pieces())
        scored = Labelled.of([own.recording for own in labelled], reference, local=local)
        given, first = work.model, judging.starting_model(work.model, data, scored, papers_start)
        if chosen.with_net:
            hidden_dim = hidden_dim or (len(given.net.hidden_bias) if given.net else None)
            first = data.with_net(first, layout, hidden_dim, chosen.seed)
        trained = train_octets(first, data, chosen, process, checkpoint)
    if not process.is_first:
        return
    if papers_start:
        result = judging.judged_as_in_paper(given, trained, data, scored)
    else:
        result = judging.judged(given, first, trained, data, scored, JER_WEIGHT)
    kept, outcome = result.trained, "It is kept"
    if result.is_worse and not papers_start:
        work.save(result.trained, beside(out or work.model_path, ".rejected"))
        kept, outcome = given, "So the given model stays"
    work.save(kept, out)
    checkpoint.unlink(missing_ok=True)
    if kept.has_trained_net:
        log.info("run pemb-extract-precisions with the new model before clustering")
    log.info("verdict: %s. %s", result.verdict(), outcome)
