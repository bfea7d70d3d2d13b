"""pemb-init-model"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import COUNT, NEW_FILE

if TYPE_CHECKING:
    from pembtools.backend.precisions.net import Layout

log = logging.getLogger(__name__)


@command(
    "pemb-init-model",
    "pemb-init-model --plda plda --mean mean.vec --transform transform.mat --stats ark:stats.ark",
    "pemb-init-model --plda plda --transform transform.h5",
    "pemb-init-model --extractor campplus",
)
@click.argument("out", type=NEW_FILE, required=False)
@click.option("--plda", metavar="FILE", help="Kaldi PLDA, binary or text.")
@click.option(
    "--extractor",
    metavar="NAME|PATH",
    help="Instead of --plda: the back end that pemb-diarize gives this extractor.",
)
@options.preprocessing
@options.switch(
    "--norm-precisions",
    default=True,
    help="Trust each window by its x-vector's norm, where that says something. false: plain PLDA.",
)
@click.option(
    "--dim", type=COUNT, help="Keep the dimensions of most speaker variance.  [default: all]"
)
@click.option(
    "--stats", metavar="RSPEC", help="Add an untrained precision net for these statistics."
)
@options.merge_cosine
@options.net_shape
@options.folder
@options.segments
@options.seed
def main(
    out: Path | None,
    plda: str | None,
    extractor: str | None,
    mean: str | None,
    transform: str | None,
    length_norm: bool,
    norm_precisions: bool,
    merge_cosine: float | None,
    dim: int | None,
    stats: str | None,
    stats_layout: "Layout | None",
    hidden_dim: int | None,
    folder: Path,
    segments: str | None,
    seed: int,
) -> None:
    """Diagonalise a Kaldi PLDA into a model file.

    OUT is DIR/final.pemb by default. A model that it replaces is kept as OUT.N.bak.
    """
    from dataclasses import replace

    from pembtools.backend.model import Model
    from pembtools.backend.precisions.net import PrecisionNet
    from pembtools.errors import InputError
    from pembtools.formats.kaldi.plda_file import read_plda, read_preprocessing
    from pembtools.formats.own.stats_table import sample_net_inputs
    from pembtools.formats.own.work_dir import WorkDir

    work = WorkDir(folder, out, segments)

    def save(model: Model) -> None:
        ahc = options.overriding(model.settings.ahc, merge_cosine=merge_cosine)
        work.save(replace(model, settings=replace(model.settings, ahc=ahc)))

    if extractor:
        from pembtools.extractors.loading import ExtractorOptions
        from pembtools.pipeline.models import load_models

        options.refuse(
            "--extractor", plda=plda, mean=mean, transform=transform, dim=dim, stats=stats
        )
        model = load_models(extractor, ExtractorOptions("cpu")).backend
        save(replace(model, by_norm=model.by_norm and norm_precisions))
        return
    if plda is None:
        raise click.UsageError("Missing option '--plda'.")
    imported = read_plda(plda)
    if dim is not None and dim > imported.dim:
        raise InputError(f"--dim {dim} is above the dimension {imported.dim} of {plda}")
    if stats is None and (stats_layout or hidden_dim):
        raise InputError("--stats-layout and --hidden-dim need --stats")
    steps = read_preprocessing(mean, transform, imported.dim, length_norm)
    model = replace(Model.from_plda(imported, steps, dim), by_norm=norm_precisions)
    if stats is not None:
        layout = stats_layout or "pooled"
        sample = sample_net_inputs(stats, layout, work)
        model = replace(
            model, net=PrecisionNet.untrained(layout, sample, model.within, hidden_dim, seed)
        )
    log.info("kept %d of %d dimensions", model.dim, imported.dim)
    save(model)
