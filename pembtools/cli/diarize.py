"""pemb-diarize"""

import logging
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import NEW_FOLDER, SECONDS
from pembtools.errors import InputError

if TYPE_CHECKING:
    from pembtools.cli.results import Results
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
@options.transcript_format
@click.option(
    "--keep", type=NEW_FOLDER, help="Leave segments, x-vectors and the like in this folder."
)
def main(
    audio: tuple[str, ...],
    best: bool,
    segmenter: str | None,
    extractor: str | None,
    model: Path | None,
    speech: str | None,
    wpe: bool,
    channels: str,
    channel: int | None,
    track: int | None,
    window: float | None,
    period: float | None,
    transcript: str | None,
    kind: str | None,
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
    from pembtools.extractors.loading import ExtractorOptions
    from pembtools.formats.audio.reader import Choice
    from pembtools.formats.kaldi.data_dir import name_recordings, open_recording
    from pembtools.formats.times.regions import read_speech_of
    from pembtools.formats.times.segments import on_channel
    from pembtools.pipeline.diarizer import Diarizer
    from pembtools.pipeline.keeping import FolderKeeper, Keeper
    from pembtools.pipeline.models import load_models
    from pembtools.turns.tidying import TurnRules

    if per_channel := channels == "speakers":
        options.refuse("--channels speakers", channel=channel, keep=keep)
    counts, corrections = Counts.taken_from(settings), Corrections.taken_from(settings)
    rules = TurnRules(*map(settings.pop, ("exclusive", "min_pause", "min_turn")))
    output, sources = Results.taken_from(settings), name_recordings(audio)
    corrections.expect(sources)
    as_text = _formatter(output, transcript, kind, sources)
    keeper = FolderKeeper(keep) if keep else Keeper()
    regions = read_speech_of(speech, sources) if speech else None
    models = load_models(extractor, ExtractorOptions(**settings), model, segmenter, best)
    if not (best or extractor or segmenter or per_channel):
        log.info(
            "using the built-in model; --best is more accurate and finds overlap (33 MB download)"
        )
    identify = output.identifier(models.backend)
    wanted = output.need_voices, corrections.need_doubts, identify
    diarizer = Diarizer(models, rules, wpe, per_channel, window, period, keeper, *wanted)

    def diarize(name: str) -> "Diarized":
        given = None if regions is None else on_channel(regions.get(name, []), channel)
        with open_recording(name, sources[name], Choice(channel, track)) as sound:
            result = diarizer(sound, name, counts(name), given, corrections.known(name))
        log_turns(name, result.turns)
        return result

    if results := each_readable(diarize, sources):
        keeper.finish(list(results), models.backend)
        output.finish(identify, results, as_text, corrections)
    fail_unless_all(results, sources)


def _formatter(
    output: "Results", transcript: str | None, kind: str | None, recordings: Collection[str]
) -> Callable[[Mapping[str, "Diarized"]], str]:
    """A transcript is read first, so that a fault in it shows before the long work."""
    if transcript is None:
        if kind:
            raise InputError("--format is for --transcript; pemb-export converts an RTTM")
        return output.format
    from pembtools.formats.transcripts.reading import read_transcript
    from pembtools.formats.transcripts.writing import check_fits, format_transcript, output_kind
    from pembtools.transcripts.labelling import label_recordings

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
        dialogues = label_recordings(cues, {name: own.turns for name, own in results.items()})
        odds = {name: own.probabilities for name, own in results.items()}
        return format_transcript(dialogues, chosen, odds)

    return as_text
