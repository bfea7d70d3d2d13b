"""pemb-stream"""

from pathlib import Path
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import Number, Whole, command
from pembtools.cli.options import COUNT, FOLDER, NEW_FILE


@command(
    "pemb-stream",
    "arecord -q -f S16_LE -r 16000 -t raw | pemb-stream --raw s16le -",
    "arecord -q -f S16_LE -r 16000 | pemb-stream --best --asr base --language en -",
    "pemb-stream --best --json --final talk.rttm talk.mp3",
    "pemb-stream --dir exp/dev --latency 5 > live.rttm",
)
@click.argument("audio", metavar="AUDIO|-", required=False)
@options.nets
@click.option(
    "--asr",
    metavar="NAME|PATH",
    help="Also give the words, by this Whisper model. On 2 cores, base keeps up.",
)
@options.language
@options.vocabulary
@click.option(
    "--latency",
    type=Number(1, 30),
    default=2.0,
    help="The most seconds to hear past a moment before deciding it.",
)
@click.option("--max-speakers", type=COUNT, help="Greatest number of speakers.")
@click.option(
    "--raw", type=click.Choice(["s16le", "f32le"]), help="AUDIO is bare samples, of one channel."
)
@click.option("--rate", type=Whole(1000, 768_000), help="Of --raw, in Hz.  [default: 16000]")
@options.track
@click.option("--id", "name", metavar="NAME", help="The recording's id.  [default: from AUDIO]")
@options.switch("--json", "as_json", help="Write an event per line, while turns are under way.")
@click.option(
    "--format",
    "kind",
    type=click.Choice(["txt", "vtt", "json"]),
    help="Of the words. json is --json.  [default: txt]",
)
@options.confidence
@options.rttm_channel
@options.voices
@options.name_threshold
@click.option("--final", type=NEW_FILE, help="At the end, write the offline result to this RTTM.")
@click.option("--dir", "folder", type=FOLDER, help="Instead of AUDIO: replay its x-vectors.")
@options.segments
def main(
    audio: str | None,
    best: bool,
    extractor: str | None,
    segmenter: str | None,
    model: Path | None,
    asr: str | None,
    language: str | None,
    vocabulary: str | None,
    latency: float,
    max_speakers: int | None,
    raw: str | None,
    rate: int | None,
    track: int | None,
    name: str | None,
    as_json: bool,
    kind: str | None,
    confidence: bool,
    rttm_channel: int,
    voices: Path | None,
    name_threshold: float | None,
    final: Path | None,
    folder: Path | None,
    segments: str | None,
    **settings: Any,
) -> None:
    """Write the turns of live audio, or with --asr its words, as soon as they are settled.

    AUDIO is a file, or - for stdin: raw samples, or any kind of audio or video. Ctrl-C ends
    the stream, and loses nothing.
    """
    from pembtools.cli.live_output import LiveOutput
    from pembtools.cli.live_run import LiveRun
    from pembtools.cli.overwriting import protect_files
    from pembtools.clustering.merge_tree import SpeakerCount
    from pembtools.errors import InputError
    from pembtools.extractors.loading import ExtractorOptions
    from pembtools.formats.audio.choice import Choice
    from pembtools.formats.audio.live_input import open_live
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.formats.times.regions import recording_id
    from pembtools.formats.transcripts.vocabulary import terms_or_file
    from pembtools.live.session import Captioning
    from pembtools.pipeline.models import load_models
    from pembtools.pipeline.recogniser import Recogniser
    from pembtools.pipeline.wording import Wording
    from pembtools.runtime.ending import ending_gently
    from pembtools.timeline import as_id

    if (audio is None) == (folder is None):
        raise click.UsageError("Give AUDIO, or - for stdin, or --dir.")
    if name_threshold is not None and not voices:
        raise InputError("--name-threshold needs --voices")
    if rate and not raw:
        raise InputError("--rate is for --raw; other audio states its own")
    if as_json and kind != "json":
        options.refuse("--json", format=kind)
    kind = "json" if as_json else kind or ("txt" if asr else "rttm")
    of_words = {"language": language, "vocabulary": vocabulary, "format": kind in ("txt", "vtt")}
    if not asr and (given := [name for name, value in of_words.items() if value]):
        raise InputError(f"--{given[0]} is for words, which need --asr, such as --asr base")
    protect_files(final=final)
    output = LiveOutput(kind, confidence, rttm_channel)
    wording = Wording.of(language, False, terms_or_file(vocabulary))
    count = SpeakerCount.of(None, None, max_speakers)
    with ending_gently() as stopped:
        run = LiveRun(latency, count, voices, name_threshold, output, final)
        if folder:
            nets = {"best": best or None, "extractor": extractor, "segmenter": segmenter}
            options.refuse("--dir", **nets, asr=asr, raw=raw, id=name, track=track)
            run.replay(WorkDir(folder, model, segments), stopped)
        elif audio:
            options.refuse("AUDIO", segments=segments)
            with open_live(audio, raw, rate or 16_000, Choice(track=track), stopped) as sound:
                net_options, captioning = ExtractorOptions(**settings), None
                models = load_models(extractor, net_options, model, segmenter, best)
                if asr:
                    wording.check(whisper := Recogniser(asr, net_options.device))
                    captioning = Captioning(whisper, wording, output.shows_interim)
                own_name = "stdin" if audio == "-" else recording_id(Path(audio))
                run.listen(sound, models, as_id(name or own_name), captioning)
        run.write_final()
    if run.failure:
        raise run.failure
