"""pemb-train-plda"""

import logging
from pathlib import Path

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import COUNT, FRACTION, NEW_FOLDER, NON_NEGATIVE

log = logging.getLogger(__name__)


@command(
    "pemb-train-plda",
    "pemb-train-plda --dir exp/train",
    "pemb-train-plda --adapt vox/plda --mean vox/mean.vec --transform vox/transform.mat",
    "pemb-train-plda --plda dihard/plda --interpolate vox/plda --weight 0.55",
)
@options.xvectors
@options.folder
@options.segments
@options.rttm
@click.option("--utt2spk", metavar="FILE", help="Speakers of the x-vectors, in place of an RTTM.")
@options.local_speakers
@click.option("--out-dir", type=NEW_FOLDER, help="Where to write.  [default: DIR]")
@click.option("--dim", type=COUNT, help="Dimensions that the whitening keeps.  [default: all]")
@click.option("--iterations", type=COUNT, default=10, help="EM iterations.")
@click.option(
    "--shrinkage",
    type=FRACTION,
    help="Share of a sphere in the covariances.  [default: by the amount of data]",
)
@options.preprocessing
@click.option("--plda", metavar="FILE", help="Start from this PLDA, and train none.")
@click.option("--adapt", metavar="PLDA", help="Adapt this PLDA to the x-vectors, with no labels.")
@click.option("--within-covar-scale", type=NON_NEGATIVE, default=0.3, help="For --adapt.")
@click.option("--between-covar-scale", type=NON_NEGATIVE, default=0.7, help="For --adapt.")
@click.option("--interpolate", metavar="PLDA", help="Mix the result with this PLDA.")
@click.option("--weight", type=FRACTION, default=0.5, help="Share of the --interpolate PLDA.")
@options.switch("--binary", default=True, help="Write binary files, not text.")
def main(
    xvectors: str | None,
    folder: Path,
    segments: str | None,
    rttm: str | None,
    utt2spk: str | None,
    local_speakers: bool,
    out_dir: Path | None,
    dim: int | None,
    iterations: int,
    shrinkage: float | None,
    mean: str | None,
    transform: str | None,
    length_norm: bool,
    plda: str | None,
    adapt: str | None,
    within_covar_scale: float,
    between_covar_scale: float,
    interpolate: str | None,
    weight: float,
    binary: bool,
) -> None:
    """Estimate mean.vec, transform.mat and plda, as files that Kaldi reads.

    Speakers come from ref.rttm or utt2spk. With --mean, --transform or another PLDA, the given
    preprocessing stays and only plda is written. Replaced files are kept as NAME.N.bak.
    """
    from pembtools.backend.plda.preprocessing import Step
    from pembtools.errors import InputError
    from pembtools.formats.kaldi.plda_file import read_plda, read_preprocessing, write_backend
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.runtime.atomic import check_folder
    from pembtools.training.plda import estimation
    from pembtools.training.plda.corpus import PldaCorpus, read_speakers

    check_folder(out_dir or folder)
    if plda and adapt:
        raise InputError("--plda and --adapt exclude each other")
    if mean or transform or plda or adapt or interpolate:
        options.refuse("a given preprocessing or PLDA", dim=dim)
    work, estimated = WorkDir(folder, None, segments), None
    other = read_plda(interpolate) if interpolate else None
    if plda:
        result = read_plda(plda)
    elif adapt:
        start = read_plda(adapt)
        steps = read_preprocessing(mean, transform, start.dim, length_norm)
        sums = PldaCorpus(work.table("xvector", xvectors), None).sums(steps)
        result = estimation.adapt_plda(start, sums, within_covar_scale, between_covar_scale)
    else:
        speakers = read_speakers(work, utt2spk, rttm, local_speakers)
        corpus = PldaCorpus(work.table("xvector", xvectors), speakers)
        if mean or transform or other:
            steps = read_preprocessing(
                mean, transform, None if transform else corpus.dim, length_norm
            )
        else:
            raw = corpus.sums()
            estimated = raw.mean, estimation.whitening(raw, dim)
            steps = (Step.as_in_kaldi(*estimated, length_norm),)
        result = estimation.estimate_plda(corpus.sums(steps), iterations, shrinkage)
    if other:
        if other.dim != result.dim:
            raise InputError(
                f"{interpolate}: dimension {other.dim}, but the other PLDA has {result.dim}"
            )
        result = estimation.interpolate_pldas(result, other, weight)
    write_backend(out_dir or folder, result, estimated, binary)
    log.info("wrote a PLDA of dimension %d to %s", result.dim, out_dir or folder)
