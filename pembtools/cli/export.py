"""pemb-export"""

import logging
from pathlib import Path

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import NEW_FOLDER

log = logging.getLogger(__name__)


@command(
    "pemb-export",
    "pemb-export --format textgrid talk.rttm > talk.TextGrid",
    "pemb-export --format kaldi --audio wav.scp --out data/turns all.rttm",
)
@click.argument("system", metavar="SYS.rttm")
@click.option(
    "--format",
    "kind",
    type=click.Choice(["textgrid", "eaf", "audacity", "csv", "kaldi", "lhotse"], False),
    required=True,
    help="For Praat, ELAN, Audacity, a spreadsheet, Kaldi or lhotse.",
)
@click.option(
    "--out", type=NEW_FOLDER, help="Write files into this folder, such as one per recording."
)
@click.option("--recording", metavar="ID", help="Export only this recording.")
@click.option(
    "--audio",
    metavar="FILE",
    multiple=True,
    help="Audio file or wav.scp, which the export refers to and must fit. May repeat.",
)
@options.transcript("Export this transcript's cues with their speakers, in place of the turns.")
def main(
    system: str,
    kind: str,
    out: Path | None,
    recording: str | None,
    audio: tuple[str, ...],
    transcript: str | None,
) -> None:
    """Write turns in another tool's format."""
    from pembtools.formats.exports.export import Export
    from pembtools.formats.kaldi.data_dir import name_recordings
    from pembtools.formats.pairing import paired_with
    from pembtools.formats.times.rttm import read_rttm_of
    from pembtools.formats.transcripts.reading import read_transcript
    from pembtools.runtime.progress import counted
    from pembtools.runtime.standard_streams import whole_stdout

    turns, dialogues = read_rttm_of(system, recording), None
    if transcript:
        words = read_transcript(transcript).only(recording)
        labelled = words.labelled(words.cues_for(turns, system), turns)
        dialogues = {own.recording: own.utterances for own in labelled}
    export = Export(turns, dialogues, paired_with(turns, name_recordings(audio)))
    if kind == "lhotse" and not audio:
        log.info(
            "all speakers are on channel 0; with --audio, each is on their own, and times fit it"
        )
    if out is None:
        with whole_stdout() as stdout:
            stdout.write(export.text(kind))
        return
    log.info("wrote %s in %s", counted(len(export.write(kind, out)), "file"), out)
    if kind == "kaldi" and not audio:
        log.warning("no wav.scp was written; --audio does that")
