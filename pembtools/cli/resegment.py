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
    "pemb-resegment --segmentation ark:local.ark < first.rttm > overlapping.rttm",
)
@options.embeddings
@options.work_dir
@click.option("--start", metavar="RTTM", default="-", help="The turns to start from.")
@options.speaker_counts
@options.corrections
@options.segmentation("They say how many talk in each 10 ms.")
@options.turn_rules
@click.option("--speech", metavar="FILE", help="Keep to these regions, and label all of them.")
@options.results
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
@options.merge_cosine
def main(
    xvectors: str | None,
    precisions: str | None,
    folder: Path,
    model: Path | None,
    segments: str | None,
    start: str,
    segmentation: str | None,
    exclusive: bool,
    min_pause: float | None,
    min_turn: float,
    speech: str | None,
    posteriors: str | None,
    overlap: str | None,
    overlap_posterior: float | None,
    acoustic_weight: float | None,
    speaker_weight: float | None,
    turn_seconds: float | None,
    merge_cosine: float | None,
    **more: Any,
) -> None:
    """Refine an RTTM from stdin with a Bayesian HMM over speakers, and write RTTM.

    With --segmentation, turns are exact to 10 ms and may overlap.
    """
    from pembtools.base.arrays import Matrix
    from pembtools.cli.corrections import Corrections
    from pembtools.cli.counts import Counts
    from pembtools.cli.results import Results
    from pembtools.cli.side_by_side import each_recording
    from pembtools.clustering.assignment import labels_from_turns
    from pembtools.clustering.clusterer import Clusterer
    from pembtools.errors import InputError
    from pembtools.formats.kaldi.table_writer import write_table
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.formats.streams import display_name
    from pembtools.formats.times.regions import read_regions_of
    from pembtools.formats.times.rttm import read_rttm
    from pembtools.pipeline.stored_observations import StoredObservations, segmentations
    from pembtools.pipeline.turn_finding import TurnFinder
    from pembtools.timeline import Turn, Windows
    from pembtools.turns.tidying import TurnRules
    from pembtools.voices.identities import Diarized

    tables = xvectors, precisions, segmentation
    if start == "-" and any(spec and spec.rpartition(":")[2] == "-" for spec in tables):
        raise InputError("stdin cannot hold both a table and the RTTM; name the RTTM with --start")
    if start == "-" == more["known"]:
        raise InputError("stdin cannot hold both --known and the RTTM; name the RTTM with --start")
    if segmentation or exclusive:
        mode = "--segmentation" if segmentation else "--exclusive"
        options.refuse(mode, overlap=overlap, overlap_posterior=overlap_posterior)
    output, corrections = Results.taken_from(more), Corrections.taken_from(more)
    work, counts = WorkDir(folder, model, segments), Counts(**more)
    identify, results = output.identifier(work.model), {}
    given = {"acoustic_weight": acoustic_weight, "speaker_weight": speaker_weight}
    hmm = options.overriding(work.model.settings.hmm, **given, turn_seconds=turn_seconds)
    ahc = options.overriding(work.model.settings.ahc, merge_cosine=merge_cosine)
    settings = replace(work.model.settings, ahc=ahc, hmm=hmm)
    rules = TurnRules(exclusive, min_pause, min_turn)
    recordings = [windows.recording for windows in work.recordings]
    overlaps = read_regions_of(overlap, recordings) if overlap else {}
    regions = read_regions_of(speech, recordings) if speech else {}
    if not (segmentation or overlap or overlap_posterior):
        segmentation = work.segmentation_of_pieces()
    local, embed = segmentations(work, segmentation), work.embeddings(xvectors, precisions)
    observe, first = StoredObservations(embed, local), read_rttm(start)
    corrections.expect([*first] or recordings)
    if recordings and not first.keys() & recordings:
        raise InputError(f"{display_name(start)}: no turns for any recording in {work.segments}")
    for name in (name for name in recordings if name not in first):
        log.warning("%s has no turns for %s, which is skipped", display_name(start), name)

    def refine(windows: Windows) -> tuple[Diarized, Matrix | None]:
        name, observed = windows.recording, observe(windows)
        count, known = counts(name), corrections.known(name)
        replace(known, source=f"recording {name}: {known.source}").check_against(count, windows)
        clusterer = Clusterer(observed, settings, count.checked(windows))
        second = overlaps.get(name, []), overlap_posterior
        finder = TurnFinder(clusterer, rules, regions.get(name), *second)

        def described(turns: list[Turn]) -> Diarized:
            if not output.need_voices:
                return Diarized(turns)
            raw = work.xvectors(xvectors)[windows.keys]
            return Diarized.with_voices(turns, observed.embeddings, raw, windows, work.model)

        found = finder.turns_of(clusterer.refine(*labels_from_turns(windows, first[name])))
        found = finder.corrected(found, known, lambda turns: identify.by_voice(described(turns)))
        unsure = finder.doubts(found, known) if corrections.need_doubts else []
        result = replace(described(output.shown(found.turns)), doubts=unsure, certain=known.names)
        return result, found.speakers.posteriors if posteriors else None

    started = [windows for windows in work.recordings if windows.recording in first]
    with write_table(posteriors) as write_posteriors:
        for windows, (found, rows) in each_recording(refine, started, "resegmenting"):
            results[windows.recording] = found
            if rows is not None:
                write_posteriors(windows.keys, rows)
    for name, turns in first.items():
        if name not in results:
            log.warning("%s has no windows for %s, whose turns pass unchanged", work.segments, name)
            known = corrections.known(name)
            results[name] = Diarized(known.over(turns), certain=known.names)
    # The confidences of turns that pass stay, and ours are there only if they were asked for.
    output.finish(identify, results, replace(output, confidence=True).format, corrections)
