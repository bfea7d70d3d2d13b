"""pemb-label-transcript"""

import logging
from pathlib import Path
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import command

log = logging.getLogger(__name__)


@command(
    "pemb-label-transcript",
    "pemb-label-transcript talk.rttm talk.srt > speakers.srt",
    "pemb-label-transcript --format txt talk.rttm whisper.json",
)
@click.argument("system", metavar="SYS.rttm")
@click.argument("transcript")
@options.transcript_output("  [default: the transcript's own; stm for CTM]")
@click.option("--recording", metavar="ID", help="Label only this recording.")
def main(system: str, transcript: str, recording: str | None, **settings: Any) -> None:
    """Give each word or cue of a transcript its speaker.

    TRANSCRIPT is SRT, WebVTT, CTM, the JSON of Whisper or another common recogniser, or one of
    ours. Where words have times, a segment is split at a change of speaker.
    """
    from pembtools.cli.transcript_output import TranscriptOutput
    from pembtools.errors import InputError
    from pembtools.formats.times.rttm import read_rttm_of
    from pembtools.formats.transcripts.reading import read_transcript
    from pembtools.formats.transcripts.writing import output_kind

    if system == transcript == "-":
        raise InputError("stdin cannot hold both the RTTM and the transcript")
    turns = read_rttm_of(system, recording)
    speakers = {turn.speaker for own in turns.values() for turn in own}
    words = read_transcript(transcript, speakers).only(recording)
    output = TranscriptOutput.taken_from(settings, output_kind(words.kind))
    dialogues = words.labelled(words.cues_for(turns, system), turns)
    output.check(len(dialogues))
    if words.has_speakers and words.kind != "vtt":
        log.info("the speakers that %s has are replaced; pemb-convert keeps them", words.name)
    output.write({own.recording or Path(words.name).stem: own for own in dialogues})
