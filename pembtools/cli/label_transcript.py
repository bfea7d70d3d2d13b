"""pemb-label-transcript"""

import click

from pembtools.cli import options
from pembtools.cli.command import command


@command(
    "pemb-label-transcript",
    "pemb-label-transcript talk.rttm talk.srt > speakers.srt",
    "pemb-label-transcript --format txt talk.rttm whisper.json",
)
@click.argument("system", metavar="SYS.rttm")
@click.argument("transcript")
@options.transcript_format
@click.option("--recording", metavar="ID", help="Label only this recording.")
def main(system: str, transcript: str, kind: str | None, recording: str | None) -> None:
    """Give each word or cue of a transcript its speaker.

    TRANSCRIPT is SRT, WebVTT, CTM, or the JSON of Whisper or another common recogniser.
    Where words have times, a segment is split at a change of speaker.
    """
    from pembtools.errors import InputError
    from pembtools.formats.times.rttm import read_rttm_of
    from pembtools.formats.transcripts.reading import read_transcript
    from pembtools.formats.transcripts.writing import format_transcript, output_kind
    from pembtools.runtime.atomic import whole_stdout
    from pembtools.transcripts.labelling import label_recordings

    if system == transcript == "-":
        raise InputError("stdin cannot hold both the RTTM and the transcript")
    turns, words = read_rttm_of(system, recording), read_transcript(transcript).only(recording)
    dialogues = label_recordings(words.cues_for(turns, system), turns)
    with whole_stdout() as out:
        out.write(format_transcript(dialogues, kind or output_kind(words.kind)))
