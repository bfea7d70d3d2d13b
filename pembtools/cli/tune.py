"""pemb-tune"""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pembtools.cli import options
from pembtools.cli.command import Number, command

if TYPE_CHECKING:
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.pipeline.stored_observations import Embed
    from pembtools.training.tuning.labelled import Labelled

log = logging.getLogger(__name__)

JER_WEIGHT = 0.2


@command(
    "pemb-tune",
    "pemb-tune --dir exp/dev",
    "pemb-tune --fit threshold --scale 1 --out paper.pemb",
    "pemb-tune --linkage average",
)
@options.embeddings
@options.work_dir
@options.rttm
@options.uem
@options.replace_model
@click.option(
    "--fit",
    type=click.Choice(["chain", "threshold", "scale", "voices"]),
    help="chain: all of pemb-ahc | pemb-resegment, with the confidence. threshold, scale: the "
    "paper's single pass. voices: the probabilities of --voices and --link."
    "  [default: chain; threshold for --linkage average]",
)
@click.option("--scale", type=options.SCALE, help="The scale for --fit threshold.  [default: 1]")
@click.option(
    "--jer-weight",
    type=Number(0, 100),
    help="--fit chain lowers the DER plus this times the JER, in which a lost speaker counts as "
    f"much as any other.  [default: {JER_WEIGHT}]",
)
@click.option(
    "--stats",
    metavar="RSPEC",
    help="What the model's net was trained on, for retraining.  [default: as pemb-train-octets]",
)
@options.linkage
def main(
    xvectors: str | None,
    precisions: str | None,
    folder: Path,
    model: Path | None,
    segments: str | None,
    rttm: str | None,
    uem: str | None,
    out: Path | None,
    fit: str | None,
    scale: float | None,
    jer_weight: float | None,
    stats: str | None,
    linkage: str,
    target_energy: float | None,
    calibrate: bool | None,
) -> None:
    """Find the settings of least error on labelled recordings, and store them in the model.

    The chain's new settings are kept only if they win on recordings that they were not fitted on.
    """
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.formats.times.regions import read_uem
    from pembtools.runtime.atomic import check_writable
    from pembtools.training.tuning import single_pass as tuning
    from pembtools.training.tuning.labelled import Labelled
    from pembtools.training.tuning.voices import tune_voices

    work = WorkDir(folder, model, segments)
    check_writable(out or work.model_path)
    settings, reference = work.model.settings, work.reference(rttm)
    data = Labelled.of(work.recordings, reference, read_uem(uem) if uem else None)
    if linkage == "average" or fit not in (None, "chain"):
        options.refuse(f"--fit {fit or 'threshold'}", jer_weight=jer_weight)
    if linkage == "average":
        options.refuse("--linkage average", scale=scale, fit=None if fit == "threshold" else fit)
        baseline = options.overriding(
            settings.baseline, target_energy=target_energy, calibrate=calibrate
        )
        baseline = tuning.tune_baseline(
            data, work.model, work.xvectors(xvectors).__getitem__, baseline
        )
        settings = replace(settings, baseline=baseline)
    else:
        options.refuse("--linkage likelihood", target_energy=target_energy, calibrate=calibrate)
        if fit != "threshold":
            options.refuse(f"--fit {fit or 'chain'}", scale=scale)
        if fit in ("threshold", "scale"):
            work.as_in_paper()
        embed: Embed = work.embeddings(xvectors, precisions)
        if fit == "threshold":
            settings = replace(
                settings, ahc=tuning.tune_threshold(data, embed, settings.ahc, scale or 1.0)
            )
        elif fit == "scale":
            settings = replace(settings, ahc=tuning.tune_scale(data, embed, settings.ahc))
        elif fit == "voices":
            unseen = data.unseen_by(work.model)
            fitted = tune_voices(unseen.recordings, reference, embed, work.model)
            settings = replace(settings, voices=fitted)
        else:
            weight = JER_WEIGHT if jer_weight is None else jer_weight
            _tune_chain(work, data, embed, xvectors, stats, weight, out)
            return
    work.save(replace(work.model, settings=settings), out)


def _tune_chain(
    work: "WorkDir",
    data: "Labelled",
    embed: "Embed",
    xvectors: str | None,
    stats: str | None,
    jer_weight: float,
    out: Path | None,
) -> None:
    from pembtools.pipeline.stored_observations import segmentations
    from pembtools.training.tuning.chain import MOST_WINDOWS, calibrated, tune_chain

    data = replace(data, local=segmentations(work, work.segmentation_of_pieces()))
    fair = _out_of_fold(work, data, embed, xvectors, stats)
    data = (data if fair else data.unseen_by(work.model)).sample(MOST_WINDOWS)
    observed = data.observed(fair or embed)
    tuned = tune_chain(data, observed, work.model.settings, jer_weight)
    work.save(replace(work.model, settings=calibrated(data, observed, tuned.settings)), out)
    log.info("verdict: %s", tuned.verdict())


def _out_of_fold(
    work: "WorkDir", data: "Labelled", embed: "Embed", xvectors: str | None, stats: str | None
) -> "Embed | None":
    """None if there is no training to repeat, or no way to."""
    from pembtools.errors import InputError
    from pembtools.formats.own.stats_table import open_stats

    model, net = work.model, work.model.net
    if model.recipe is None or not any(own.mark in model.trained_on for own in data.recordings):
        return None

    from pembtools.training.tuning.out_of_fold import out_of_fold

    vectors = work.xvectors(xvectors)
    try:
        inputs = open_stats(work, stats, net.layout, vectors) if net and net.trained else None
    except InputError as error:
        if stats:
            raise
        log.warning("the training cannot be repeated for cross-validation: %s", error)
        return None
    lookup = inputs.__getitem__ if inputs else None
    return out_of_fold(model, embed, data.recordings, data.reference, vectors.__getitem__, lookup)
