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

    With --segmentation, turns are exact to 10 ms and may overlap. Its pieces need no HMM, and get
    one only with --merge-cosine or an option of the HMM.
    """
    from pembtools.base.arrays import Matrix
    from pembtools.cli.counts import Counts
    from pembtools.cli.results import Results
    from pembtools.cli.side_by_side import each_recording
    from pembtools.clustering.assignment import labels_from_turns
    from pembtools.errors import InputError
    from pembtools.formats.kaldi.table_writer import write_table
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.formats.streams import display_name
    from pembtools.formats.times.regions import read_regions_of
    from pembtools.formats.times.rttm import read_rttm
    from pembtools.pipeline.stored_evidence import StoredEvidence
    from pembtools.timeline import Windows, merge_regions
    from pembtools.turns.second_speaker import doubtful_regions
    from pembtools.turns.tidying import TurnRules
    from pembtools.voices.identities import Diarized

    tables = xvectors, precisions, segmentation
    if start == "-" and any(spec and spec.rpartition(":")[2] == "-" for spec in tables):
        raise InputError("stdin cannot hold both a table and the RTTM; name the RTTM with --start")
    if segmentation or exclusive:
        mode = "--segmentation" if segmentation else "--exclusive"
        options.refuse(mode, overlap=overlap, overlap_posterior=overlap_posterior)
    output = Results.taken_from(more)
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
    stored = StoredEvidence(work, segmentation)
    as_windows = any([acoustic_weight, speaker_weight, turn_seconds, merge_cosine])
    embed, first = work.embeddings(xvectors, precisions), read_rttm(start)
    if recordings and not first.keys() & recordings:
        raise InputError(f"{display_name(start)}: no turns for any recording in {work.segments}")
    for name in (name for name in recordings if name not in first):
        log.warning("%s has no turns for %s, which is skipped", display_name(start), name)

    def refine(windows: Windows) -> tuple[Diarized, Matrix | None]:
        name, known = windows.recording, stored(embed(windows), windows, settings)
        count, speech = counts(name), regions.get(name)
        known = replace(known, count=count, rules=rules, speech=speech, as_windows=as_windows)
        result = known.refine(*labels_from_turns(windows, first[name]))
        both = overlaps.get(name, [])
        if overlap_posterior:
            both = merge_regions(both + doubtful_regions(result, windows, overlap_posterior))
        found = Diarized(known.turns(result, output.confidence or output.as_json, both))
        if output.need_voices:
            raw = work.xvectors(xvectors)[windows.keys]
            found = Diarized.with_voices(found.turns, known.embeddings, raw, windows, work.model)
        return found, result.posteriors if posteriors else None

    started = [windows for windows in work.recordings if windows.recording in first]
    with write_table(posteriors) as write_posteriors:
        for windows, (found, rows) in each_recording(refine, started, "resegmenting"):
            results[windows.recording] = found
            if rows is not None:
                write_posteriors(windows.keys, rows)
    for name, turns in first.items():
        if name not in results:
            log.warning("%s has no windows for %s, whose turns pass unchanged", work.segments, name)
            results[name] = Diarized(turns)
    # The confidences of turns that pass stay, and ours are there only if they were asked for.
    output.finish(identify, results, replace(output, confidence=True).format)
