"""pemb-vad"""

import logging
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import FRACTION, NON_NEGATIVE

log = logging.getLogger(__name__)


@command("pemb-vad", "pemb-vad data/wav.scp > data/segments")
@click.argument("wav_scp", metavar="WAV.SCP")
@click.option("--threshold", type=FRACTION, default=0.5, help="Probability that speech must reach.")
@click.option("--min-speech", type=NON_NEGATIVE, default=0.1, help="Drop shorter speech (s).")
@click.option("--min-silence", type=NON_NEGATIVE, default=0.3, help="Bridge shorter pauses (s).")
@click.option("--padding", type=NON_NEGATIVE, default=0.05, help="Widen speech on each side (s).")
@options.speech
@options.channel
def main(wav_scp: str, speech: str | None, channel: int | None, **settings: Any) -> None:
    """Find speech with Silero's model, and write it as Kaldi segments."""
    from pembtools.formats.atomic import whole_stdout
    from pembtools.formats.kaldi.data_dir import open_recording, read_wav_scp
    from pembtools.formats.times.regions import read_regions_of
    from pembtools.formats.times.segments import format_segments, name_regions
    from pembtools.frontend.vad import RATE, VadOptions, detect_speech
    from pembtools.progress import progress

    sources = read_wav_scp(wav_scp)
    given = None if speech is None else read_regions_of(speech, sources)
    seconds = 0.0
    with whole_stdout() as out:
        for recording in progress(sources, "speech", "recording"):
            if given is None:
                with open_recording(recording, sources[recording], channel) as audio:
                    regions = detect_speech(audio.mono_blocks(RATE), VadOptions(**settings))
            else:
                regions = given.get(recording, [])
            if not regions:
                log.warning("no speech in %s", recording)
            out.writelines(format_segments(recording, name_regions(recording, regions)))
            seconds += sum(end - start for start, end in regions)
    log.info("%.1f s of speech in %d recordings", seconds, len(sources))
