"""pemb-diarize"""

import json
import logging
from pathlib import Path
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import FILE, NEW_FOLDER, SECONDS

log = logging.getLogger(__name__)


@command(
    "pemb-diarize",
    "pemb-diarize talk.mp3 > talk.rttm",
    "pemb-diarize --best --max-speakers 4 --json calls/*.wav > calls.json",
)
@click.argument("audio", nargs=-1, required=True)
@options.switch("--best", help="Use CAM++ and the segmenter, which are downloaded once (33 MB).")
@click.option("--segmenter", metavar="NAME|PATH", help=f"Find overlap: {options.SEGMENTER_HELP}")
@options.extractor
@click.option(
    "--model",
    type=FILE,
    help="Back end for the extractor.  [default: the built-in one, or a spherical PLDA]",
)
@options.speech
@options.speaker_counts
@options.switch("--wpe", help="Remove late reverberation first. It is slow.")
@options.turn_rules
@click.option(
    "--channels",
    type=click.Choice(["mix", "speakers"]),
    default="mix",
    help="speakers: each channel or track is one speaker's microphone.",
)
@options.audio_choice
@click.option("--window", type=SECONDS, default=1.5, help="Window length in seconds.")
@click.option("--period", type=SECONDS, help="Seconds between windows.  [default: 0.25; ONNX: 0.5]")
@options.switch("--confidence", help="Give the probability that each turn's speaker is right.")
@options.rttm_channel
@options.switch("--json", "as_json", help="Write JSON, with confidences, not RTTM.")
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
    window: float,
    period: float | None,
    confidence: bool,
    rttm_channel: int,
    as_json: bool,
    keep: Path | None,
    **settings: Any,
) -> None:
    """Find who spoke when in audio files, or in those of a wav.scp (*.scp or scp:NAME).

    If a file cannot be read, the others are still done, and the exit status is 1.
    """
    from pembtools.cli.counts import Counts
    from pembtools.clustering.tidying import TurnRules
    from pembtools.errors import InputError
    from pembtools.extractors.loading import ExtractorOptions
    from pembtools.formats.atomic import whole_stdout
    from pembtools.formats.audio.reader import Choice
    from pembtools.formats.kaldi.data_dir import name_recordings, open_recording
    from pembtools.formats.times.regions import read_speech_of
    from pembtools.formats.times.rttm import format_rttm
    from pembtools.formats.times.segments import on_channel
    from pembtools.pipeline.diarizer import Diarizer
    from pembtools.pipeline.keeping import FolderKeeper, Keeper
    from pembtools.pipeline.models import load_models
    from pembtools.progress import counted, progress

    if per_channel := channels == "speakers":
        options.refuse("--channels speakers", channel=channel, keep=keep)
    counts = Counts(
        *map(settings.pop, ("num_speakers", "min_speakers", "max_speakers", "reco2num_spk"))
    )
    rules = TurnRules(*map(settings.pop, ("exclusive", "min_pause", "min_turn")))
    sources, keeper = name_recordings(audio), FolderKeeper(keep) if keep else Keeper()
    regions = read_speech_of(speech, sources) if speech else None
    models = load_models(extractor, ExtractorOptions(**settings), model, segmenter, best)
    if not (best or extractor or segmenter or per_channel):
        log.info(
            "using the built-in model; --best is more accurate and finds overlap (33 MB download)"
        )
    diarizer, results = Diarizer(models, rules, wpe, per_channel, window, period, keeper), {}
    for name in progress(sources, "recordings", "recording"):
        given = None if regions is None else on_channel(regions.get(name, []), channel)
        try:
            with open_recording(name, sources[name], Choice(channel, track)) as sound:
                results[name] = turns = diarizer(sound, name, counts(name), given)
        except InputError as error:
            log.error("%s", error)
            continue
        speakers = len({turn.speaker for turn in turns})
        log.info("%s: %s, %s", name, counted(speakers, "speaker"), counted(len(turns), "turn"))
    if results:
        keeper.finish(list(results), models.backend)
    with whole_stdout() as out:
        if as_json and results:
            recordings = {name: list(map(_as_json, turns)) for name, turns in results.items()}
            print(json.dumps({"recordings": recordings}, indent=2, ensure_ascii=False), file=out)
        for name, turns in () if as_json else results.items():
            shown = (turn if confidence else turn._replace(confidence=None) for turn in turns)
            out.write(format_rttm(name, shown, channel=rttm_channel))
    if len(results) < len(sources):
        if len(sources) > 1:
            log.error("%d of %d recordings failed", len(sources) - len(results), len(sources))
        raise SystemExit(1)


def _as_json(turn: Any) -> dict[str, Any]:
    return {name: v if name == "speaker" else round(v, 3) for name, v in turn._asdict().items()}
