"""pemb-convert"""

from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import command


@command(
    "pemb-convert",
    "pemb-convert --format docx talk.json > talk.docx",
    "pemb-convert --format srt,vtt --line-width 37 --out subtitles texts/*.json",
)
@click.argument("transcripts", metavar="TRANSCRIPT...", nargs=-1, required=True)
@options.transcript_output(required=True)
def main(transcripts: tuple[str, ...], **settings: Any) -> None:
    """Write a transcript that has speakers in other formats, with your corrections.

    TRANSCRIPT is in any of the formats that can be written.
    If a file cannot be read, the others are still done, and the exit status is 1.
    """
    from pembtools.cli.batch import each_readable, fail_unless_all
    from pembtools.cli.transcript_output import TranscriptOutput
    from pembtools.formats.times.regions import recording_id
    from pembtools.formats.transcripts.reading import read_transcript
    from pembtools.transcripts.dialogue import Dialogue

    output, files = TranscriptOutput.taken_from(settings), dict.fromkeys(transcripts)
    output.check(len(files))
    read = each_readable(lambda file: read_transcript(file, None).as_it_stands(), files)
    dialogues: dict[str, Dialogue] = {}
    ids: set[str] = set()
    for file, own in read.items():
        stem = "stdin" if file == "-" else recording_id(Path(file)).removesuffix(".f4")
        for dialogue in own:
            wanted = dialogue.recording if own[1:] else stem
            names = (f"{wanted}-{number}" if number > 1 else wanted for number in count(1))
            name = next(name for name in names if name not in dialogues)
            keeps_id = dialogue.recording and (output.folder or dialogue.recording not in ids)
            dialogues[name] = dialogue if keeps_id else replace(dialogue, recording=name)
            ids.add(dialogues[name].recording)
    if dialogues:
        output.check(len(dialogues))
        output.write(dialogues)
    fail_unless_all(read, files)
