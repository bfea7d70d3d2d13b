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
    "pemb-diarize --extractor campplus --max-speakers 4 --json calls/*.wav > calls.json",
)
@click.argument("audio", nargs=-1, required=True)
@options.extractor
@click.option(
    "--model",
    type=FILE,
    help="Back end for the extractor.  [default: the built-in one, or a spherical PLDA]",
)
@options.speech
@options.speaker_counts
@options.switch("--wpe", help="Remove late reverberation first. It is slow.")
@options.channel
@click.option("--window", type=SECONDS, default=1.5, help="Window length in seconds.")
@click.option("--period", type=SECONDS, help="Seconds between windows.  [default: 0.25; ONNX: 0.5]")
@options.switch("--confidence", help="Give the probability that each turn's speaker is right.")
@options.switch("--json", "as_json", help="Write JSON, with confidences, not RTTM.")
@click.option(
    "--keep", type=NEW_FOLDER, help="Leave segments, x-vectors and the like in this folder."
)
def main(
    audio: tuple[str, ...],
    extractor: str,
    model: Path | None,
    speech: str | None,
    wpe: bool,
    channel: int | None,
    window: float,
    period: float | None,
    confidence: bool,
    as_json: bool,
    keep: Path | None,
    **settings: Any,
) -> None:
    """Find who spoke when in audio files, or in those of a wav.scp (*.scp or scp:NAME).

    If a file cannot be read, the others are still done, and the exit status is 1.
    """
    from pembtools.cli.counts import Counts
    from pembtools.extractors.loading import ExtractorOptions
    from pembtools.formats.atomic import whole_stdout
    from pembtools.formats.kaldi.data_dir import name_recordings
    from pembtools.formats.own.model_file import load_model
    from pembtools.formats.times.regions import read_regions_of
    from pembtools.formats.times.rttm import format_rttm
    from pembtools.pipeline.batch import Batch
    from pembtools.pipeline.diarizer import Diarizer

    counts = Counts(
        *map(settings.pop, ("num_speakers", "min_speakers", "max_speakers", "reco2num_spk"))
    )
    sources = name_recordings(audio)
    regions = read_regions_of(speech, sources) if speech else None
    backend = load_model(model) if model else None
    batch = Batch(Diarizer(extractor, backend, ExtractorOptions(**settings), window, period), keep)
    results = batch.run(sources, regions, counts, wpe, channel)
    with whole_stdout() as out:
        if as_json and results:
            recordings = {name: list(map(_as_json, turns)) for name, turns in results.items()}
            print(json.dumps({"recordings": recordings}, indent=2, ensure_ascii=False), file=out)
        for name, turns in () if as_json else results.items():
            out.write(
                format_rttm(name, (t if confidence else t._replace(confidence=None) for t in turns))
            )
    if len(results) < len(sources):
        if len(sources) > 1:
            log.error("%d of %d recordings failed", len(sources) - len(results), len(sources))
        raise SystemExit(1)


def _as_json(turn: Any) -> dict[str, Any]:
    return {name: v if name == "speaker" else round(v, 3) for name, v in turn._asdict().items()}
