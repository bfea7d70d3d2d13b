"""pemb-resegment"""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import Number, command
from pembtools.cli.options import SCALE

log = logging.getLogger(__name__)


@command(
    "pemb-resegment",
    "pemb-ahc | pemb-resegment --confidence > out.rttm",
    "pemb-resegment --overlap overlaps.rttm < first.rttm > out.rttm",
)
@options.embeddings
@options.work_dir
@click.option("--start", metavar="RTTM", default="-", help="The turns to start from.")
@options.speaker_counts
@options.switch("--confidence", help="Give the probability that each turn's speaker is right.")
@click.option("--posteriors", metavar="WSPEC", help="Also write each window's speaker posteriors.")
@click.option(
    "--overlap",
    metavar="FILE",
    help="Add a second speaker in these regions: RTTM, segments or .lab.",
)
@click.option(
    "--overlap-posterior",
    type=Number(0, 0.5, min_open=True),
    help="Add the second speaker wherever its posterior reaches this.",
)
@click.option(
    "--acoustic-weight", type=SCALE, help="Trust in a single window.  [default: the model's]"
)
@click.option(
    "--speaker-weight", type=SCALE, help="Larger keeps more speakers.  [default: the model's]"
)
@click.option(
    "--turn-seconds", type=SCALE, help="Larger gives longer turns.  [default: the model's]"
)
def main(
    xvectors: str | None,
    precisions: str | None,
    folder: Path,
    model: Path | None,
    segments: str | None,
    start: str,
    confidence: bool,
    posteriors: str | None,
    overlap: str | None,
    overlap_posterior: float | None,
    acoustic_weight: float | None,
    speaker_weight: float | None,
    turn_seconds: float | None,
    **speaker_counts: Any,
) -> None:
    """Refine an RTTM from stdin with a Bayesian HMM over speakers, and write RTTM."""
    from pembtools.cli.counts import Counts
    from pembtools.clustering.resegmentation import labels_from_turns, resegment
    from pembtools.clustering.turns import doubtful_regions, resegmented_turns
    from pembtools.errors import InputError
    from pembtools.formats.atomic import whole_stdout
    from pembtools.formats.kaldi.table_writer import write_table
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.formats.streams import display_name
    from pembtools.formats.times.regions import read_regions_of
    from pembtools.formats.times.rttm import format_rttm, read_rttm
    from pembtools.progress import progress
    from pembtools.timeline import merge_regions

    if start == "-" and any(spec and spec.endswith(":-") for spec in (xvectors, precisions)):
        raise InputError("stdin cannot hold both a table and the RTTM; name the RTTM with --start")
    work, counts = WorkDir(folder, model, segments), Counts(**speaker_counts)
    settings = work.model.settings
    given = {"acoustic_weight": acoustic_weight, "speaker_weight": speaker_weight}
    settings = replace(
        settings, hmm=options.overriding(settings.hmm, **given, turn_seconds=turn_seconds)
    )
    calibration = settings.confidence if confidence else None
    overlaps = (
        read_regions_of(overlap, [own.recording for own in work.recordings]) if overlap else {}
    )
    embed, first = work.embeddings(xvectors, precisions), read_rttm(start)
    if work.recordings and not any(windows.recording in first for windows in work.recordings):
        raise InputError(f"{display_name(start)}: no turns for any recording in {work.segments}")
    with whole_stdout() as out, write_table(posteriors) as write_posteriors:
        for windows in progress(work.recordings, "resegmenting", "recording"):
            name = windows.recording
            if name not in first:
                log.warning("%s has no turns for %s, which is skipped", display_name(start), name)
                continue
            embeddings, (labels, names) = (
                embed(windows),
                labels_from_turns(windows, first.pop(name)),
            )
            result = resegment(embeddings, windows, labels, settings, counts(name), names)
            both = overlaps.get(name, [])
            if overlap_posterior:
                both = merge_regions(both + doubtful_regions(result, windows, overlap_posterior))
            out.write(
                format_rttm(name, resegmented_turns(result, embeddings, windows, calibration, both))
            )
            write_posteriors(windows.keys, result.posteriors)
        for name, turns in first.items():
            log.warning("%s has no windows for %s, whose turns pass unchanged", work.segments, name)
            out.write(format_rttm(name, turns))
