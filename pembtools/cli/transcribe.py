"""pemb-transcribe"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import NEW_FILE

if TYPE_CHECKING:
    from pembtools.cli.recordings import Recordings
    from pembtools.pipeline.results import Result

_OF_CLUSTERING = "num_speakers", "min_speakers", "max_speakers", "reco2num_spk", "known", "doubts"


@command(
    "pemb-transcribe",
    "pemb-transcribe talk.mp3",
    "pemb-transcribe --best --vocabulary names.txt --format docx,srt --out texts talk.mp3",
    "pemb-transcribe --together ann.m4a bob.m4a",
    "pemb-transcribe --channels speakers --language de --out texts calls/*.wav",
)
@click.argument("audio", nargs=-1, required=True)
@options.nets
@options.asr
@options.language
@options.switch("--translate", help="Write English, whatever is spoken.")
@options.vocabulary
@options.switch(
    "--together",
    help="The files are the tracks of one conversation. Each speaker is named after their file.",
)
@options.transcript_output("  [default: txt]")
@click.option(
    "--report", type=NEW_FILE, help="Also write the page that shows and plays the dialogue."
)
@click.option("--rttm", type=NEW_FILE, help="Also write the turns.")
@options.speaker_counts
@options.corrections
@options.channels
@options.audio_choice
@options.voices
@options.link
@options.name_threshold
def main(
    audio: tuple[str, ...],
    asr: str,
    language: str | None,
    translate: bool,
    vocabulary: str | None,
    together: bool,
    report: Path | None,
    rttm: Path | None,
    channels: str,
    channel: int | None,
    track: int | None,
    voices: Path | None,
    link: bool,
    name_threshold: float | None,
    **settings: Any,
) -> None:
    """Write who said what in audio files. It needs the extra "transcribe".

    If a batch is interrupted, the same command goes on after the files that were finished.
    """
    from pembtools.base.fingerprint import file_stamp
    from pembtools.cli.batch import each_readable, fail_unless_all, log_turns
    from pembtools.cli.corrections import Corrections
    from pembtools.cli.counts import Counts
    from pembtools.cli.overwriting import protect_files
    from pembtools.cli.recordings import Recordings
    from pembtools.cli.transcript_output import TranscriptOutput
    from pembtools.errors import InputError
    from pembtools.formats.audio.choice import Choice
    from pembtools.formats.transcripts.vocabulary import terms_or_file
    from pembtools.pipeline.diarizer import Request
    from pembtools.pipeline.engine import Engine
    from pembtools.pipeline.finished import Finished
    from pembtools.pipeline.recogniser import check_installed
    from pembtools.pipeline.results import identified
    from pembtools.pipeline.wording import Wording
    from pembtools.runtime.attempts import attempt_all

    check_installed()
    protect_files(rttm=rttm, report=report)
    if per_channel := channels == "speakers":
        options.refuse("--channels speakers", channel=channel)
    if together:
        clustering = {name: settings[name] for name in _OF_CLUSTERING}
        mode = "--together, where each file is one speaker"
        options.refuse(mode, link=link or None, channels=per_channel or None, **clustering)
    if name_threshold is not None and not (voices or link):
        raise InputError("--name-threshold needs --voices or --link")
    counts, corrections = Counts.taken_from(settings), Corrections.taken_from(settings)
    output = TranscriptOutput.taken_from(settings)
    recordings = Recordings(audio, Choice(channel, track), together)
    corrections.expect(recordings.ids)
    output.check(len(recordings.ids))
    wording = Wording.of(language, translate, terms_or_file(vocabulary))
    recordings.check_any_exists()  # before a large download
    voices_read = voices and file_stamp(voices)
    engine = Engine(nets := options.nets_in(settings), asr, voices, name_threshold, link)
    wording.check(engine.recogniser())
    read = voices_read, engine.recogniser().stamp, engine.models().stamps
    files, asked = map(recordings.file_of, recordings.ids), (nets, wording, recordings.choice)
    finished = Finished(
        files, engine.models().backend, engine.identifier, read, name_threshold, asked
    )

    def transcribe(name: str) -> "Result":
        request = Request(counts(name), corrections.known(name), tracks=recordings.tracks)
        request = replace(
            request, speaker_per_channel=per_channel, with_doubts=corrections.need_doubts
        )

        def work() -> "Result":
            if not (rttm or report):
                output.check_room_for(name)
            with recordings.open(name) as sound:
                done = replace(engine.transcribe(sound, name, request, wording), heard=None)
            log_turns(name, done.diarized.turns)
            return done

        return finished.result(name, recordings.file_of(name), request, work)

    done = each_readable(transcribe, recordings.ids)
    finished.note_end()
    if done:
        done = identified(done, engine.identifier)
        turns = {name: result.diarized for name, result in done.items()}
        attempt_all(
            [
                partial(corrections.write_doubts, turns),
                partial(_write_turns, done, rttm),
                partial(output.write, {name: result.dialogue() for name, result in done.items()}),
                partial(_write_report, done, report, recordings),
            ]
        )
    fail_unless_all(done, recordings.ids)
    finished.forget()


def _write_turns(done: Mapping[str, "Result"], rttm: Path | None) -> None:
    from pembtools.formats.times.rttm import format_rttm
    from pembtools.runtime.atomic import write_file

    if rttm:
        write_file(rttm, "".join(format_rttm(n, own.diarized.turns) for n, own in done.items()))


def _write_report(
    done: Mapping[str, "Result"], report: Path | None, recordings: "Recordings"
) -> None:
    from pembtools.evaluation.report import describe_recording, render_report
    from pembtools.formats.audio.writer import encode_mp3
    from pembtools.runtime.atomic import write_file

    if report:
        pages = []
        for name, result in done.items():
            mp3, said = None, result.dialogue().utterances
            if recordings.can_be_read_again(name):
                with recordings.open(name, quiet=True) as sound:
                    mp3 = encode_mp3(sound)
            pages.append(describe_recording(name, result.diarized.turns, mp3=mp3, dialogue=said))
        write_file(report, render_report(pages))
