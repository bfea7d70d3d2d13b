"""pemb-enroll"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pembtools.cli import options
from pembtools.cli.command import command
from pembtools.cli.options import FILE, FOLDER
from pembtools.errors import InputError

if TYPE_CHECKING:
    from pembtools.formats.audio.choice import Choice
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.pipeline.diarizer import Diarizer
    from pembtools.timeline import Turn
    from pembtools.voices.sums import Voices

log = logging.getLogger(__name__)


@command(
    "pemb-enroll",
    'pemb-enroll --best --name "Ann Lee" team.voices ann.wav',
    "pemb-enroll --best --rttm named.rttm team.voices meetings/*.flac",
    "pemb-enroll --dir exp/dev --rttm named.rttm team.voices",
    "pemb-enroll --list team.voices",
)
@click.argument("voices", type=FILE)
@click.argument("audio", nargs=-1)
@click.option("--name", help="Whose voice the clips hold.")
@click.option("--rttm", metavar="FILE", help="Instead of --name: turns whose speakers are names.")
@options.local_speakers
@options.switch("--list", "listing", help="Print each name and its seconds of speech.")
@click.option("--remove", metavar="NAME", multiple=True, help="Delete this voice; may repeat.")
@options.switch("--best", help="Use the extractor of pemb-diarize --best.")
@options.extractor
@click.option("--model", type=FILE, help="Back end.  [default: as pemb-diarize, or DIR/final.pemb]")
@options.audio_choice
@click.option(
    "--dir", "folder", type=FOLDER, help="With no AUDIO: the x-vectors' folder.  [default: .]"
)
@options.segments
def main(
    voices: Path,
    audio: tuple[str, ...],
    name: str | None,
    rttm: str | None,
    local_speakers: bool,
    listing: bool,
    remove: tuple[str, ...],
    best: bool,
    extractor: str | None,
    model: Path | None,
    channel: int | None,
    track: int | None,
    folder: Path | None,
    segments: str | None,
    **settings: Any,
) -> None:
    """Make or extend a file of known voices, for --voices.

    AUDIO is files or a wav.scp. With --rttm and no AUDIO, stored x-vectors are enrolled.
    Voices are personal data: enrol people only with their consent.
    """
    from pembtools.extractors.loading import ExtractorOptions
    from pembtools.formats.audio.choice import Choice
    from pembtools.formats.own.voices_file import VoicesFile, tidy_name
    from pembtools.formats.own.work_dir import WorkDir
    from pembtools.pipeline import enrolment
    from pembtools.pipeline.diarizer import Diarizer
    from pembtools.pipeline.models import BEST_EXTRACTOR, load_models
    from pembtools.runtime.atomic import check_writable
    from pembtools.runtime.progress import counted
    from pembtools.runtime.standard_streams import writing_stdout

    if remove or listing:
        options.refuse("--list or --remove", name=name, rttm=rttm, AUDIO=audio or None)
        if remove:
            enrolment.remove_voices(voices, remove)
        for known, seconds in enrolment.list_voices(voices).items() if listing else ():
            with writing_stdout() as out:
                print(f"{known}\t{seconds:.1f}", file=out)
        return
    if (name is None) == (rttm is None) or (name and not audio):
        raise click.UsageError("Give --name with AUDIO, or --rttm, or --list, or --remove.")
    check_writable(voices)
    named = _named_turns(rttm, local_speakers) if rttm else tidy_name(name or "")
    if audio:
        options.refuse("AUDIO", dir=folder, segments=segments)
        net = extractor or (BEST_EXTRACTOR if best else None)
        models = load_models(net, ExtractorOptions(**settings), model)
        backend, diarizer = models.backend, Diarizer(models)
        parts = _from_audio(diarizer, audio, Choice(channel, track), named)
    else:
        options.refuse("stored x-vectors; give AUDIO", extractor=extractor, best=best or None)
        assert not isinstance(named, str)
        work = WorkDir(folder or Path(), model, segments)
        backend, parts = work.model, _from_xvectors(work, named)
    VoicesFile.for_model(voices, backend, may_be_new=True)  # A wrong file shows before long work.
    enrolment.add_voices(voices, backend, list(parts))
    log.info("%s holds %s", voices, counted(len(enrolment.list_voices(voices)), "voice"))


def _named_turns(rttm: str, local_speakers: bool) -> dict[str, list["Turn"]]:
    from pembtools.formats.times.rttm import read_rttm
    from pembtools.timeline import as_name

    return {
        recording: [
            t._replace(speaker=f"{recording}-" * local_speakers + as_name(t.speaker)) for t in turns
        ]
        for recording, turns in read_rttm(rttm).items()
    }


def _from_audio(
    diarizer: "Diarizer",
    audio: Sequence[str],
    choice: "Choice",
    named: str | Mapping[str, Sequence["Turn"]],
) -> Iterator["Voices"]:
    from pembtools.formats.kaldi.data_dir import name_recordings, open_recording
    from pembtools.formats.pairing import paired_with
    from pembtools.pipeline.enrolment import main_voice, whom_to_enrol
    from pembtools.runtime.progress import progress

    sources: Mapping[str, Any] = name_recordings(audio)
    if isinstance(named, str):
        for recording, source in sources.items():
            with open_recording(recording, source, choice) as sound:
                yield main_voice(diarizer, sound, named)
        return
    sources = paired_with(named, sources)
    wanted = whom_to_enrol({name: named[name] for name in _labelled(list(sources), named)})
    for recording in progress(wanted, "enrolling", "recording"):
        with open_recording(recording, sources[recording], choice) as sound:
            if voices := diarizer.voices_in(sound, recording, list(named[recording])).voices:
                yield voices.among(wanted[recording])


def _from_xvectors(work: "WorkDir", named: Mapping[str, Sequence["Turn"]]) -> Iterator["Voices"]:
    from pembtools.pipeline.enrolment import whom_to_enrol
    from pembtools.voices.sums import voices_in

    recordings = {windows.recording: windows for windows in work.recordings}
    wanted = whom_to_enrol({name: named[name] for name in _labelled(list(recordings), named)})
    embed = work.embeddings(None, None)
    for name, speakers in wanted.items():
        windows = recordings[name]
        yield voices_in(named[name], embed(windows), windows, work.model).among(speakers)


def _labelled(recordings: Sequence[str], named: Mapping[str, object]) -> list[str]:
    missing = [recording for recording in recordings if recording not in named]
    if len(missing) == len(recordings):
        raise InputError(f"--rttm has no turns for {', '.join(missing[:3]) or 'any recording'}")
    if missing:
        log.warning("--rttm has no turns for %d recordings, such as %s", len(missing), missing[0])
    return [recording for recording in recordings if recording in named]
