"""pemb-transcribe"""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import FILE, NEW_FOLDER

if TYPE_CHECKING:
    from pembtools.formats.audio.reader import Choice
    from pembtools.formats.streams import Name
    from pembtools.pipeline.finished import Transcribed

log = logging.getLogger(__name__)


@command(
    "pemb-transcribe",
    "pemb-transcribe talk.mp3",
    "pemb-transcribe --best --format srt --report talk.html talk.mp3 > talk.srt",
    "pemb-transcribe --channels speakers --language de --out texts calls/*.wav",
)
@click.argument("audio", nargs=-1, required=True)
@options.nets
@click.option(
    "--asr",
    metavar="NAME|PATH",
    default="small",
    help="A Whisper model: its name in faster-whisper, its repository, or its folder. The default "
    "is downloaded once (about 480 MB).",
)
@click.option("--language", metavar="CODE", help="Such as en or de.  [default: detected]")
@click.option(
    "--format",
    "kind",
    type=click.Choice(["txt", "srt", "vtt", "json", "stm"], case_sensitive=False),
    default="txt",
    help="Of the transcript.",
)
@click.option("--out", type=NEW_FOLDER, help="Write a file per recording here, not to stdout.")
@click.option("--report", type=FILE, help="Also write the page that shows and plays the dialogue.")
@click.option("--rttm", type=FILE, help="Also write the turns.")
@options.speaker_counts
@options.corrections
@options.channels
@options.audio_choice
@options.voices
@options.link
@options.name_threshold
def main(
    audio: tuple[str, ...],
    best: bool,
    segmenter: str | None,
    extractor: str | None,
    model: Path | None,
    asr: str,
    language: str | None,
    kind: str,
    out: Path | None,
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
    from pembtools.errors import InputError
    from pembtools.extractors.loading import ExtractorOptions
    from pembtools.formats.audio.reader import Choice
    from pembtools.formats.kaldi.data_dir import name_recordings, open_recording
    from pembtools.pipeline.diarizer import Diarizer
    from pembtools.pipeline.finished import Finished, Transcribed
    from pembtools.pipeline.identifying import identifier
    from pembtools.pipeline.models import load_models
    from pembtools.pipeline.recogniser import Recogniser, check_installed
    from pembtools.pipeline.transcribing import dialogue_of, renamed

    check_installed()
    options.refuse_replacing_audio(rttm=rttm, report=report)
    if per_channel := channels == "speakers":
        options.refuse("--channels speakers", channel=channel)
    if name_threshold is not None and not (voices or link):
        raise InputError("--name-threshold needs --voices or --link")
    counts, corrections = Counts.taken_from(settings), Corrections.taken_from(settings)
    sources, choice = name_recordings(audio), Choice(channel, track)
    corrections.expect(sources)
    if out is None and kind in ("srt", "vtt") and len(sources) > 1:
        raise InputError(f"{kind} holds one recording, not {len(sources)}; name a folder (--out)")
    if not any(not isinstance(own, Path) or own.exists() for own in sources.values()):
        raise InputError(f"{audio[0]}: no such audio file")  # before a large download
    models = load_models(extractor, ExtractorOptions(**settings), model, segmenter, best)
    identify = identifier(models.backend, voices, link, name_threshold)
    plain = Diarizer(models, speaker_per_channel=per_channel, identifier=identify)
    diarizer = replace(plain, with_voices=bool(voices or link), with_doubts=corrections.need_doubts)
    recognise = Recogniser(asr, language, settings["device"])
    nets = (file_stamp(str(own)) for own in (extractor, segmenter, model, Path(asr, "model.bin")))
    wanted = diarizer.with_voices, diarizer.with_doubts
    finished = Finished(*nets, best, settings, language, channels, choice, wanted)

    def transcribe(name: str) -> Transcribed:
        count, known = counts(name), corrections.known(name)
        given = count, known.turns, known.turns and file_stamp(str(voices))
        if done := finished.find(sources[name], *given):
            log.info("%s is done already", name)
            return done
        with open_recording(name, sources[name], choice) as sound:
            result = diarizer(sound, name, count, known=known)
            done = Transcribed(result, dialogue_of(recognise, sound, result.turns, result.channels))
        finished.keep(done, sources[name], *given)
        log_turns(name, result.turns)
        return done

    if done := each_readable(transcribe, sources):
        named = identify({name: own.result for name, own in done.items()})
        done = {
            name: Transcribed(named[name], renamed(own.dialogue, own.result, named[name]))
            for name, own in done.items()
        }
        _write_transcripts(done, kind, out)
        corrections.write_doubts(named)
        _write_beside(done, rttm, report, sources, choice)
    fail_unless_all(done, sources)
    finished.forget()


def _write_transcripts(done: Mapping[str, "Transcribed"], kind: str, out: Path | None) -> None:
    from pembtools.formats.exports.export import file_stem, write_keeping_old
    from pembtools.formats.transcripts.writing import format_transcript
    from pembtools.runtime.atomic import whole_stdout

    odds = {name: own.result.probabilities for name, own in done.items()}
    if out is None:
        with whole_stdout() as stdout:
            stdout.write(
                format_transcript({n: own.dialogue for n, own in done.items()}, kind, odds)
            )
        return
    for name, own in done.items():
        text = format_transcript({name: own.dialogue}, kind, odds)
        write_keeping_old(out / f"{file_stem(name)}.{kind}", text)


def _write_beside(
    done: Mapping[str, "Transcribed"],
    rttm: Path | None,
    report: Path | None,
    sources: Mapping[str, "Name"],
    choice: "Choice",
) -> None:
    from pembtools.evaluation.report import describe_recording, render_report
    from pembtools.formats.audio.writer import encode_mp3
    from pembtools.formats.kaldi.data_dir import open_recording
    from pembtools.formats.times.rttm import format_rttm
    from pembtools.runtime.atomic import write_file

    if rttm:
        write_file(rttm, "".join(format_rttm(name, own.result.turns) for name, own in done.items()))
    if report:
        pages = []
        for name, (result, dialogue) in done.items():
            mp3 = None
            source = sources[name]  # A pipe cannot be read again, though a command can.
            if source.is_file() if isinstance(source, Path) else source != "-":
                with open_recording(name, sources[name], choice) as sound:
                    mp3 = encode_mp3(sound)
            pages.append(describe_recording(name, result.turns, mp3=mp3, dialogue=dialogue))
        write_file(report, render_report(pages))
