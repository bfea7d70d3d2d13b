"""pemb-segment"""

import logging

import click

from pembtools.cli import options
from pembtools.cli.command import command

log = logging.getLogger(__name__)


@command("pemb-segment", "pemb-segment --segmenter segmentation-3.0 data/wav.scp ark:local.ark")
@click.argument("wav_scp", metavar="WAV.SCP")
@click.argument("wspec", metavar="WSPEC")
@click.option(
    "--segmenter", metavar="NAME|PATH", default="segmentation-3.0", help=options.SEGMENTER_HELP
)
@options.device
@options.audio_choice
def main(
    wav_scp: str, wspec: str, segmenter: str, device: str, channel: int | None, track: int | None
) -> None:
    """Find who talks in each 10 s chunk, overlap included, for pemb-vad and pemb-resegment.

    Each chunk gets a matrix of 10 ms frames by local speakers, under the key RECORDING-START-END.
    The same command resumes an interrupted run.
    """
    from pembtools.formats.audio.choice import Choice
    from pembtools.formats.kaldi.data_dir import read_wav_scp
    from pembtools.nets.hub import locate_segmenter
    from pembtools.pipeline.segment_corpus import segment_corpus
    from pembtools.runtime.progress import counted

    sources = read_wav_scp(wav_scp)
    segment_corpus(sources, wspec, locate_segmenter(segmenter), device, Choice(channel, track))
    log.info("segmented %s", counted(len(sources), "recording"))
