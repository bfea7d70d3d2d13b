"""pemb-extract-xvectors"""

import logging
from pathlib import Path
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import FOLDER, NEW_FOLDER

log = logging.getLogger(__name__)


@command(
    "pemb-extract-xvectors",
    "pemb-extract-xvectors --extractor campplus data/dev exp/dev",
    "pemb-extract-xvectors --extractor exp/xvector_nnet_1a --period 0.25 data/dev exp/dev",
    "pemb-extract-xvectors --extractor campplus --segmentation ark:local.ark data/dev exp/dev",
)
@click.argument("data_dir", metavar="DATA-DIR", type=FOLDER)
@click.argument("out_dir", metavar="OUT-DIR", type=NEW_FOLDER)
@options.extractor
@click.option(
    "--model",
    type=options.FILE,
    help="Take the built-in extractor that this model was made for.  [default: OUT-DIR/final.pemb]",
)
@click.option("--window", type=options.SECONDS, help="Window length in seconds.  [default: 1.5]")
@click.option("--period", type=options.SECONDS, help="Seconds between windows.  [default: 0.75]")
@options.segmentation("Cut its pieces of one voice, not windows.")
@options.speech
@options.audio_choice
def main(
    data_dir: Path,
    out_dir: Path,
    extractor: str | None,
    model: Path | None,
    window: float | None,
    period: float | None,
    segmentation: str | None,
    speech: str | None,
    channel: int | None,
    track: int | None,
    **settings: Any,
) -> None:
    """Cut speech into windows, and write their x-vectors and pooled statistics.

    DATA-DIR has wav.scp and the speech regions in segments. OUT-DIR gets segments,
    xvector.{ark,scp} and stats.{ark,scp}, and ref.rttm and utt2spk if DATA-DIR has them.
    The same command resumes an interrupted run.
    """
    from pembtools.extractors.loading import (
        BUILTIN,
        ExtractorOptions,
        extractor_for,
        locate_extractor,
    )
    from pembtools.formats.audio.choice import Choice
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.frontend.windows import PERIOD, WINDOW, SlidingWindows
    from pembtools.pipeline.extract_corpus import extract_corpus
    from pembtools.runtime.progress import counted

    if segmentation:
        options.refuse("--segmentation", window=window, period=period)
    sliding = SlidingWindows(window or WINDOW, period or PERIOD)
    work = WorkDir(out_dir, model)
    model_decides = extractor in (None, BUILTIN) and work.model_path.exists()
    name = extractor_for(extractor, work.model if model or model_decides else None)
    path, chosen = locate_extractor(name), ExtractorOptions(**settings)
    choice = Choice(channel, track)
    count = extract_corpus(data_dir, out_dir, path, chosen, sliding, segmentation, speech, choice)
    log.info("wrote %s", counted(count, "piece" if segmentation else "window"))
