"""pemb-tune"""

import logging
from dataclasses import replace
from pathlib import Path

import click

from pembtools.cli import options
from pembtools.cli.command import command

log = logging.getLogger(__name__)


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
    type=click.Choice(["chain", "threshold", "scale"]),
    help="chain: all of pemb-ahc | pemb-resegment, with the confidence. threshold, scale: the "
    "paper's single pass.  [default: chain; threshold for --linkage average]",
)
@click.option("--scale", type=options.SCALE, help="The scale for --fit threshold.  [default: 1]")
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
    linkage: str,
    target_energy: float | None,
    calibrate: bool | None,
) -> None:
    """Find the settings of least DER on labelled recordings, and store them in the model."""
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.formats.times.regions import read_uem
    from pembtools.training.tuning import single_pass as tuning
    from pembtools.training.tuning.chain import ChainTuner, calibrate_confidence

    work = WorkDir(folder, model, segments)
    settings = work.model.settings
    data = tuning.Labelled.of(work.recordings, work.reference(rttm), read_uem(uem) if uem else None)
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
        embed = work.embeddings(xvectors, precisions)
        if fit == "threshold":
            settings = replace(
                settings, ahc=tuning.tune_threshold(data, embed, settings.ahc, scale or 1.0)
            )
        elif fit == "scale":
            settings = replace(settings, ahc=tuning.tune_scale(data, embed, settings.ahc))
        else:
            settings = ChainTuner(data.unseen_by(work.model), embed).tune(settings)
            settings = calibrate_confidence(data, embed, settings)
    work.save(replace(work.model, settings=settings), out)
