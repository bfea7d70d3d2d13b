"""pemb-vad"""

import logging
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import FRACTION, NON_NEGATIVE

log = logging.getLogger(__name__)


@command(
    "pemb-vad",
    "pemb-vad data/wav.scp > data/segments",
    "pemb-vad --segmentation ark:local.ark > data/segments",
)
@click.argument("wav_scp", metavar="[WAV.SCP]", required=False)
@options.segmentation("Take the speech from there.")
@click.option(
    "--threshold",
    type=FRACTION,
    help="Probability that speech must reach.  "
    "[default: 0.3, and 0.85 once within 5 s; segmentation: 0.5]",
)
@click.option("--min-speech", type=NON_NEGATIVE, help="Drop shorter speech (s).  [default: 0.1]")
@click.option(
    "--min-pause",
    "--min-silence",
    type=NON_NEGATIVE,
    help="Close shorter pauses (s).  [default: 0.5]",
)
@click.option(
    "--padding",
    type=NON_NEGATIVE,
    help="Widen speech on each side (s).  [default: 0.05; segmentation: 0]",
)
@options.speech
@options.audio_choice
def main(
    wav_scp: str | None,
    segmentation: str | None,
    speech: str | None,
    channel: int | None,
    track: int | None,
    **settings: Any,
) -> None:
    """Find speech with Silero's model, or in a segmentation, and write it as Kaldi segments."""
    from pembtools.formats.audio.choice import Choice
    from pembtools.formats.kaldi.data_dir import open_recording, read_wav_scp
    from pembtools.formats.own.segmentation_table import Segmentations
    from pembtools.formats.times.regions import read_regions_of
    from pembtools.formats.times.segments import format_segments, name_regions
    from pembtools.frontend.speech.regions import FOR_SEGMENTER, SpeechOptions
    from pembtools.pipeline.listening import detect_speech
    from pembtools.runtime.progress import counted, progress
    from pembtools.runtime.standard_streams import whole_stdout
    from pembtools.timeline import Region

    if segmentation:
        options.refuse("--segmentation", speech=speech, channel=channel, track=track)
    elif wav_scp is None:
        raise click.UsageError("Missing argument 'WAV.SCP'.")
    sources = read_wav_scp(wav_scp) if wav_scp else {}
    given = None if speech is None else read_regions_of(speech, sources)
    table = Segmentations(segmentation, sources) if segmentation else None
    settings["peak"] = None if settings["threshold"] is None else 0.0
    chosen = options.overriding(FOR_SEGMENTER if table else SpeechOptions(), **settings)

    def find(recording: str) -> list[Region]:
        if given is not None:
            return given.get(recording, [])
        if table:
            return table.or_nobody(recording).speech(chosen)
        with open_recording(recording, sources[recording], Choice(channel, track)) as audio:
            return detect_speech(audio, chosen)

    recordings, seconds = list(sources) or (table.recordings if table else []), 0.0
    with whole_stdout() as out:
        for recording in progress(recordings, "speech", "recording"):
            if not (regions := find(recording)):
                log.warning("no speech in %s", recording)
            out.writelines(format_segments(recording, name_regions(recording, regions)))
            seconds += sum(end - start for start, end in regions)
    log.info("%.1f s of speech in %s", seconds, counted(len(recordings), "recording"))
