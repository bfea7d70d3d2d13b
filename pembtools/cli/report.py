"""pemb-report"""

import logging

import click

from pembtools.cli import options
from pembtools.cli.command import command

log = logging.getLogger(__name__)


@command("pemb-report", "pemb-report --audio talk.mp3 talk.rttm > talk.html")
@click.argument("system", metavar="SYS.rttm")
@click.option("--ref", metavar="RTTM", help="Mark missed speech, false alarm and confusion.")
@options.uem
@click.option(
    "--audio", metavar="FILE", multiple=True, help="Audio file or wav.scp to embed; may repeat."
)
@click.option(
    "--recording", "wanted", metavar="ID", multiple=True, help="Show only this; may repeat."
)
@options.transcript("Show this transcript as a dialogue.")
@options.audio_choice
def main(
    system: str,
    ref: str | None,
    uem: str | None,
    audio: tuple[str, ...],
    wanted: tuple[str, ...],
    transcript: str | None,
    channel: int | None,
    track: int | None,
) -> None:
    """Write one self-contained HTML page: a timeline per speaker, talk time and confidence.

    On the page, speakers can be renamed, and the RTTM saved with those names.
    """
    from pembtools.errors import InputError
    from pembtools.evaluation.report import describe_recording, render_report
    from pembtools.formats.audio.choice import Choice
    from pembtools.formats.audio.writer import encode_mp3
    from pembtools.formats.kaldi.data_dir import name_recordings, open_recording
    from pembtools.formats.pairing import paired_with
    from pembtools.formats.times.regions import read_uem
    from pembtools.formats.times.rttm import read_rttm
    from pembtools.formats.transcripts.reading import read_transcript
    from pembtools.runtime.standard_streams import whole_stdout
    from pembtools.timeline import with_names

    turns = {name: with_names(own) for name, own in read_rttm(system).items()}
    reference = read_rttm(ref) if ref else {}
    regions, sources = read_uem(uem) if uem else {}, name_recordings(audio)
    # A reference may be of a whole corpus. What the system lacks shows only if it is asked for.
    names = list(wanted) or sorted(turns.keys() | (reference.keys() & sources.keys()))
    names = names or (list(reference) if len(reference) == 1 else [])
    if not names:
        raise InputError(f"{system}: has no turns to show")
    sources, described = paired_with(names, sources), []
    dialogues = {}
    if transcript:
        cues = (words := read_transcript(transcript)).cues_for(names, system)
        labelled = words.labelled({name: cues[name] for name in names if name in cues}, turns)
        dialogues = {own.recording: own.utterances for own in labelled}
    for name in names:
        if name not in turns and name not in reference:
            raise InputError(f"{system}: has no recording {name}")
        if name not in turns:
            log.warning("the system has no turns for %s, so all of it is missed", name)
        for given, known, what in ((ref, reference, "reference"), (audio, sources, "audio")):
            if given and name not in known:
                log.warning("there is no %s for %s", what, name)
        mp3 = None
        if name in sources:
            with open_recording(name, sources[name], Choice(channel, track)) as sound:
                mp3 = encode_mp3(sound)
        scoring = reference.get(name), regions.get(name)
        described.append(
            describe_recording(name, turns.get(name, []), *scoring, mp3, dialogues.get(name, []))
        )
    with whole_stdout() as out:
        out.write(render_report(described))
