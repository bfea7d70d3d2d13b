"""pemb-ahc"""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pembtools.cli import options
from pembtools.cli.command import command

if TYPE_CHECKING:
    from collections.abc import Callable

    from pembtools.base.arrays import Labels
    from pembtools.clustering.merge_tree import SpeakerCount
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.timeline import Windows

    Cluster = Callable[[Windows, SpeakerCount], Labels]

log = logging.getLogger(__name__)


@command(
    "pemb-ahc",
    "pemb-ahc --threshold 0 > out.rttm",
    "pemb-ahc --segmentation ark:local.ark > first.rttm",
    "pemb-ahc --scale 1 --num-speakers 2 scp:xvector.scp ark:prec.ark > out.rttm",
)
@options.embeddings
@options.work_dir
@click.option("--threshold", type=options.NUMBER, help="Stop at this gain.  [default: tuned, or 0]")
@click.option(
    "--scale",
    type=options.SCALE,
    help="Run the paper's single pass at this likelihood scale.  "
    "[default: as tuned, or a first pass and then the model of speakers]",
)
@options.segmentation("They count as evidence of one speaker or two.")
@options.merge_cosine
@options.linkage
@options.speaker_counts
@options.rttm_channel
@click.option("--labels", metavar="WSPEC", help="Also write each window's speaker number.")
@options.switch("--exact", help="Search all pairs even above 20,000 windows, not blocks first.")
def main(
    xvectors: str | None,
    precisions: str | None,
    folder: Path,
    model: Path | None,
    segments: str | None,
    threshold: float | None,
    scale: float | None,
    segmentation: str | None,
    merge_cosine: float | None,
    linkage: str,
    target_energy: float | None,
    calibrate: bool | None,
    rttm_channel: int,
    labels: str | None,
    exact: bool,
    **speaker_counts: Any,
) -> None:
    """Cluster x-vectors into speakers by their exact likelihood, and write RTTM."""
    from pembtools.cli.counts import Counts
    from pembtools.cli.side_by_side import each_recording
    from pembtools.formats.kaldi.table_writer import write_table
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.formats.times.rttm import format_rttm
    from pembtools.runtime.progress import counted
    from pembtools.runtime.standard_streams import whole_stdout
    from pembtools.timeline import turns_from_labels

    work, counts = WorkDir(folder, model, segments), Counts(**speaker_counts)
    if linkage == "average":
        unused = {"scale": scale, "segmentation": segmentation, "merge_cosine": merge_cosine}
        options.refuse("--linkage average", **unused, PREC_RSPEC=precisions)
        chosen = {"threshold": threshold, "target_energy": target_energy, "calibrate": calibrate}
        cluster = _by_average(work, xvectors, **chosen)
    else:
        options.refuse("--linkage likelihood", target_energy=target_energy, calibrate=calibrate)
        chosen = {"threshold": threshold, "merge_cosine": merge_cosine}
        cluster = _by_likelihood(work, xvectors, precisions, segmentation, exact, scale, **chosen)

    def diarize(windows: "Windows") -> "tuple[Labels, str]":
        found = cluster(windows, counts(windows.recording).checked(windows))
        turns = turns_from_labels(windows, found)
        return found, format_rttm(windows.recording, turns, channel=rttm_channel)

    speakers = 0
    with whole_stdout() as out, write_table(labels) as write_labels:
        for windows, (found, rttm) in each_recording(diarize, work.recordings, "clustering"):
            out.write(rttm)
            write_labels(windows.keys, found + 1)
            speakers += found.max() + 1
    log.info(
        "found %s in %s", counted(speakers, "speaker"), counted(len(work.recordings), "recording")
    )


def _by_likelihood(
    work: "WorkDir",
    xvectors: str | None,
    precisions: str | None,
    segmentation: str | None,
    exact: bool,
    scale: float | None,
    **given: Any,
) -> "Cluster":
    from pembtools.clustering.clusterer import Clusterer
    from pembtools.clustering.scales import describe_scales
    from pembtools.pipeline.stored_observations import StoredObservations, segmentations

    ahc = work.model.settings.ahc
    if scale is not None and scale != ahc.scale:  # A tuned threshold belongs to its scale.
        ahc = replace(ahc, scale=scale, threshold=0.0)
    settings = replace(work.model.settings, ahc=options.overriding(ahc, **given))
    if ahc.scale is None:
        segmentation = segmentation or work.segmentation_of_pieces()
    else:
        unused = {"merge_cosine": given["merge_cosine"], "segmentation": scale and segmentation}
        options.refuse("a single pass", **unused)
        work.as_in_paper()
    local, embed = segmentations(work, segmentation), work.embeddings(xvectors, precisions)
    observed = StoredObservations(embed, local, exact)
    log.info("%s", describe_scales(work.recordings, settings.ahc))
    return lambda windows, count: Clusterer(observed(windows), settings, count).cluster()


def _by_average(work: "WorkDir", xvectors: str | None, **given: Any) -> "Cluster":
    from pembtools.backend.plda.preprocessing import preprocess
    from pembtools.clustering.baseline import average_linkage

    model, vectors = work.model, work.xvectors(xvectors)
    settings = options.overriding(model.settings.baseline, **given)

    def cluster(windows: "Windows", count: "SpeakerCount") -> "Labels":
        points = preprocess(model.preprocessing, vectors[windows.keys])
        tree = average_linkage(points, model.plda, settings)
        return tree.cut(settings.threshold, count)

    return cluster
