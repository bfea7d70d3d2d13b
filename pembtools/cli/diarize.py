"""pemb-diarize"""

import logging
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import NEW_FOLDER, SECONDS
from pembtools.errors import InputError
from pembtools.formats.transcripts.kinds import KINDS

if TYPE_CHECKING:
    from pembtools.cli.results import Results
    from pembtools.transcripts.subtitles import Layout
    from pembtools.voices.identities import Diarized

log = logging.getLogger(__name__)


@command(
    "pemb-diarize",
    "pemb-diarize talk.mp3 > talk.rttm",
    "pemb-diarize --best --max-speakers 4 --json calls/*.wav > calls.json",
    "pemb-diarize --best --known fixes.rttm --doubts doubts.rttm talk.mp3 > talk.rttm",
    "pemb-diarize --best --voices team.voices --transcript talk.json --format txt talk.mp3",
)
@click.argument("audio", nargs=-1, required=True)
@options.nets
@options.speech
@options.speaker_counts
@options.corrections
@options.switch("--wpe", help="Remove late reverberation first. It is slow.")
@options.turn_rules
@options.channels
@options.audio_choice
@click.option(
    "--window",
    type=SECONDS,
    help="Window length in seconds.  [default: 1.5; with a segmenter, pieces of one voice, unless "
    "this or --period is given]",
)
@click.option("--period", type=SECONDS, help="Seconds between windows.  [default: 0.25; ONNX: 0.5]")
@options.results
@options.transcript("Write this transcript with its speakers, as pemb-label-transcript does.")
@click.option(
    "--format",
    "kind",
    type=click.Choice([kind for kind in KINDS if kind != "docx"], case_sensitive=False),
    help="Of the labelled transcript.  [default: the transcript's own; stm for CTM]",
)
@options.subtitle_lines
@click.option(
    "--keep", type=NEW_FOLDER, help="Leave segments, x-vectors and the like in this folder."
)
def main(
    audio: tuple[str, ...],
    speech: str | None,
    wpe: bool,
    channels: str,
    channel: int | None,
    track: int | None,
    window: float | None,
    period: float | None,
    transcript: str | None,
    kind: str | None,
    line_width: int | None,
    max_lines: int | None,
    keep: Path | None,
    **settings: Any,
) -> None:
    """Find who spoke when in audio files.

    AUDIO is files, folders, or a wav.scp (*.scp or scp:NAME).
    If a file cannot be read, the others are still done, and the exit status is 1.
    """
    from pembtools.cli.batch import each_readable, fail_unless_all, log_turns
    from pembtools.cli.corrections import Corrections
    from pembtools.cli.counts import Counts
    from pembtools.cli.results import Results
    from pembtools.formats.audio.choice import Choice
    from pembtools.formats.kaldi.data_dir import name_recordings, open_recording
    from pembtools.formats.times.regions import read_speech_of
    from pembtools.formats.times.segments import on_channel
    from pembtools.pipeline.diarizer import Request
    from pembtools.pipeline.engine import Engine
    from pembtools.pipeline.keeping import FolderKeeper, Keeper
    from pembtools.runtime.attempts import attempt_all
    from pembtools.transcripts.subtitles import Layout
    from pembtools.turns.tidying import TurnRules

    if per_channel := channels == "speakers":
        options.refuse("--channels speakers", channel=channel, keep=keep)
    counts, corrections = Counts.taken_from(settings), Corrections.taken_from(settings)
    rules = TurnRules(*map(settings.pop, ("exclusive", "min_pause", "min_turn")))
    output, sources = Results.taken_from(settings), name_recordings(audio)
    corrections.expect(sources)
    as_text = _formatter(output, transcript, kind, Layout.asked(line_width, max_lines), sources)
    keeper = FolderKeeper(keep) if keep else Keeper()
    regions = read_speech_of(speech, sources) if speech else None
    nets = options.nets_in(settings)
    engine = Engine(
        nets, voices=output.voices, name_threshold=output.name_threshold, link=output.link
    )
    if not (nets.best or nets.extractor or nets.segmenter or per_channel):
        log.info(
            "using the built-in model; --best is more accurate and finds overlap (33 MB download)"
        )
    usual = Request(
        rules=rules, wpe=wpe, speaker_per_channel=per_channel, window=window, period=period
    )
    usual = replace(usual, with_voices=output.need_voices, with_doubts=corrections.need_doubts)

    def diarize(name: str) -> "Diarized":
        given = None if regions is None else on_channel(regions.get(name, []), channel)
        request = replace(usual, count=counts(name), known=corrections.known(name), speech=given)
        with open_recording(name, sources[name], Choice(channel, track)) as sound:
            result = engine.diarize(sound, name, request, keeper).diarized
        log_turns(name, result.turns)
        return result

    if results := each_readable(diarize, sources):
        keep_stages = partial(keeper.finish, list(results), engine.models().backend)
        attempt_all(
            [keep_stages, partial(output.finish, engine.identifier, results, as_text, corrections)]
        )
    fail_unless_all(results, sources)


def _formatter(
    output: "Results",
    transcript: str | None,
    kind: str | None,
    layout: "Layout | None",
    recordings: Collection[str],
) -> Callable[[Mapping[str, "Diarized"]], str]:
    """A transcript is read first, so that a fault in it shows before the long work."""
    if transcript is None:
        if kind:
            raise InputError("--format is for --transcript; pemb-export converts an RTTM")
        if layout:
            raise InputError("--line-width and --max-lines are for --transcript")
        return output.format
    from pembtools.formats.transcripts.reading import read_transcript
    from pembtools.formats.transcripts.writing import check_fits, format_transcript, output_kind
    from pembtools.timeline import as_name

    options.refuse("--json", format=kind if output.as_json and kind != "json" else None)
    words = read_transcript(transcript)
    cues = words.cues_for(recordings, "the audio")
    cues = {name: cues[name] for name in recordings if name in cues}
    if len(cues) < len(recordings):
        wordless = next(name for name in recordings if name not in cues)
        raise InputError(f"{words.name}: has no words for the recording {wordless}")
    chosen = "json" if output.as_json else kind or output_kind(words.kind)
    check_fits(chosen, len(cues))

    def as_text(results: Mapping[str, "Diarized"]) -> str:
        dialogues = words.labelled(cues, {name: own.turns for name, own in results.items()})
        for number, dialogue in enumerate(dialogues):
            if own := results.get(dialogue.recording):
                odds = {as_name(name): p for name, p in own.probabilities.items()}
                dialogues[number] = replace(dialogue, name_probabilities=odds)
        return format_transcript(dialogues, chosen, layout)

    return as_text
