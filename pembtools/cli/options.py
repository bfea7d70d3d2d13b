"""Option types, and the options that several commands have."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from pembtools.cli.command import Number, Output, Several, Switch, Whole
from pembtools.errors import InputError
from pembtools.formats.transcripts.kinds import KINDS

if TYPE_CHECKING:
    from pembtools.pipeline.models import NetChoice

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
NEW_FILE = Output(dir_okay=False, path_type=Path)
NEW_FOLDER = Output(file_okay=False, path_type=Path)
COUNT = Whole(min=1)
INDEX = Whole(min=0)
NUMBER = Number()
POSITIVE = Number(min=0, min_open=True)
NON_NEGATIVE = Number(min=0)
SCALE = Number(1e-6, 1e6)
SECONDS = Number(0.02, 600)
FRACTION = Number(min=0, max=1)

Decorator = Callable[[Any], Any]
Settings = TypeVar("Settings")


def switch(*names: str, **settings: Any) -> Decorator:
    return click.option(*names, cls=Switch, **settings)


def overriding(settings: Settings, **given: Any) -> Settings:
    """A model's settings, with those options that were given in their place."""
    changes = {name: value for name, value in given.items() if value is not None}
    return replace(settings, **changes)  # type: ignore[type-var]


def refuse(mode: str, **given: Any) -> None:
    """An option that would have no effect is a mistake."""
    for name, value in given.items():
        if value is not None:
            shown = ("" if name.isupper() else "--") + name.replace("_", "-")
            raise InputError(f"{shown} does not go with {mode}")


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


folder = click.option(
    "--dir", "folder", type=FOLDER, default=".", help="Where the standard file names are looked up."
)
model = click.option("--model", type=FILE, help="Model file.  [default: DIR/final.pemb]")
segments = click.option(
    "--segments", metavar="FILE", help="The windows' times.  [default: DIR/segments]"
)
work_dir = together(folder, model, segments)
rttm = click.option("--rttm", metavar="FILE", help="Reference turns.  [default: DIR/ref.rttm]")
xvectors = click.argument("xvectors", metavar="[XVECTOR-RSPEC]", required=False)
embeddings = together(
    click.argument("xvectors", metavar="[XVECTOR-RSPEC", required=False),
    click.argument("precisions", metavar="[PREC-RSPEC]]", required=False),
)
net_shape = together(
    click.option(
        "--stats-layout",
        type=click.Choice(["pooled", "raw"]),
        help="pooled: [log frame count,] means, deviations. raw: any vector, such as the x-vector."
        "  [default: the net's, or pooled]",
    ),
    click.option(
        "--hidden-dim",
        type=click.IntRange(1, 8192),
        help="Width of a new net.  [default: half its input, at most 1000]",
    ),
)
preprocessing = together(
    click.option("--mean", metavar="FILE", help="Kaldi mean.vec to subtract from the x-vectors."),
    click.option("--transform", metavar="FILE", help="Kaldi transform.mat, or VBx's transform.h5."),
    switch("--length-norm", default=True, help="Normalise the length before the PLDA."),
)
linkage = together(
    click.option(
        "--linkage",
        type=click.Choice(["likelihood", "average"]),
        default="likelihood",
        help="average is the paper's baseline: mean PLDA scores after a PCA per recording.",
    ),
    click.option(
        "--target-energy",
        type=Number(0, 1, min_open=True),
        help="average: the share that the PCA keeps; 1 turns it off.  [default: tuned, or 0.3]",
    ),
    switch(
        "--calibrate",
        default=None,
        help="average: take --threshold as an offset from a threshold estimated per recording."
        "  [default: tuned, or true]",
    ),
)
rttm_channel = click.option(
    "--rttm-channel", type=INDEX, default=1, help="The channel field of the RTTM."
)
uem = click.option("--uem", metavar="FILE", help="Score only these regions.")
local_speakers = switch(
    "--local-speakers", help="A name in the RTTM means another person in each recording."
)
replace_model = click.option(
    "--out",
    type=NEW_FILE,
    help="New model.  [default: replace the model, and keep it as MODEL.N.bak]",
)
num_speakers = click.option(
    "--num-speakers", type=COUNT, help="Exact number of speakers per recording."
)
speaker_counts = together(
    num_speakers,
    click.option("--min-speakers", type=COUNT, help="Least number of speakers."),
    click.option("--max-speakers", type=COUNT, help="Greatest number of speakers."),
    click.option("--reco2num-spk", metavar="FILE", help="Exact number of speakers by recording."),
)
channels = click.option(
    "--channels",
    type=click.Choice(["mix", "speakers"]),
    default="mix",
    help="speakers: each channel or track has speakers of its own.",
)
track = click.option("--track", type=INDEX, help="Use this audio track only, counted from 0.")
audio_choice = together(
    click.option("--channel", type=INDEX, help="Use this channel only, counted from 0."), track
)
device = click.option("--device", default="auto", help="cpu, cuda, cuda:N, or auto: a GPU if any.")
seed = click.option("--seed", type=click.IntRange(0, 2**31), default=0, help="Repeats a run.")
noise = click.option("--noise", type=FOLDER, help="Folder of noise recordings to mix in.")
music = click.option("--music", type=FOLDER, help="Folder of music to mix in.")
rooms = click.option(
    "--rooms", type=FOLDER, help="Folder of measured room responses.  [default: made-up rooms]"
)
speech = click.option(
    "--speech",
    metavar="FILE",
    help="Take the speech regions from an RTTM, segments or .lab file, or a folder of .lab files.",
)
SEGMENTER_HELP = "segmentation-3.0, hf://OWNER/REPO/FILE, or the path of such an ONNX model."
merge_cosine = click.option(
    "--merge-cosine",
    type=POSITIVE,
    help="Join speakers whose means are this alike, not by their likelihood. Try 0.7; larger "
    "keeps more.  [default: the model's, if it has one]",
)
turn_rules = together(
    switch("--exclusive", help="Give one speaker at a time, as a transcript needs."),
    click.option(
        "--min-pause",
        type=NON_NEGATIVE,
        help="Close a speaker's shorter pauses (s).  [default: 0.5 where speech is detected]",
    ),
    click.option(
        "--min-turn",
        type=NON_NEGATIVE,
        default=0.0,
        help="Give a shorter turn (s) to its neighbour, or drop it.",
    ),
)
extractor = together(
    click.option(
        "--extractor",
        metavar="NAME|PATH",
        help="builtin, builtin-1, campplus, wespeaker-resnet34, hf://OWNER/REPO/FILE, or the path "
        "of an ONNX, nnet3 or pemb-train-xvector model.  [default: builtin]",
    ),
    click.option("--feature-config", type=FILE, help="nnet3: its mfcc.conf or fbank.conf."),
    switch("--kaldi-edges", help="nnet3: pool only the frames that Kaldi would."),
    click.option("--pooling-node", metavar="NAME", help="ONNX: the node of the pooled statistics."),
    click.option(
        "--onnx-family",
        type=click.Choice(["3d-speaker", "wespeaker"]),
        help="ONNX: whose features it takes, if the file does not say.",
    ),
    device,
)


def nets_with(best: bool) -> Decorator:
    return together(
        switch(
            "--best",
            default=best,
            help="Use CAM++ and the segmenter, which are downloaded once (33 MB).",
        ),
        click.option("--segmenter", metavar="NAME|PATH", help=f"Find overlap: {SEGMENTER_HELP}"),
        extractor,
        click.option(
            "--model",
            type=FILE,
            help="Back end for the extractor.  [default: the built-in one, or a spherical PLDA]",
        ),
    )


nets = nets_with(best=False)
asr = click.option(
    "--asr",
    metavar="NAME|PATH",
    default="small",
    help="A Whisper model: its name in faster-whisper, its repository, or its folder. The default "
    "is downloaded once (about 480 MB).",
)
language = click.option(
    "--language",
    metavar="CODE[,CODE...]",
    help="Such as de, or en,fr for a recording that has both.  [default: detected, by speaker]",
)
vocabulary = click.option(
    "--vocabulary",
    metavar="WORDS|FILE",
    help="Names and jargon to spell right: terms with commas between, or a file with one per line.",
)
confidence = switch("--confidence", help="Give the probability that each turn's speaker is right.")
voices = click.option(
    "--voices", type=FILE, help="Name the speakers that pemb-enroll put in this file."
)
link = switch("--link", help="Give a person the same label in all recordings.")
name_threshold = click.option(
    "--name-threshold",
    type=FRACTION,
    help="The probability that a name or a link must have.  [default: 0.9]",
)
corrections = together(
    click.option(
        "--known",
        metavar="RTTM",
        help="Turns that are certain. They come out under their names, and the rest follows.",
    ),
    click.option(
        "--doubts",
        type=NEW_FILE,
        help="Write the stretches most worth a listen to this RTTM, the most useful first.",
    ),
)
results = together(
    confidence,
    rttm_channel,
    switch("--json", "as_json", help="Write JSON, with confidences, not RTTM."),
    voices,
    link,
    name_threshold,
    click.option(
        "--speaker-xvectors", metavar="WSPEC", help="Also write each speaker's mean x-vector."
    ),
)
subtitle_lines = together(
    click.option(
        "--line-width",
        type=Whole(min=10),
        help="The longest line of a subtitle, with the name. Cues that you bring are cut anew only "
        "with this or --max-lines.  [default: 42]",
    ),
    click.option("--max-lines", type=COUNT, help="Of a subtitle.  [default: 2]"),
)


def transcript_output(default: str = "", required: bool = False) -> Decorator:
    return together(
        click.option(
            "--format",
            "kinds",
            type=Several(KINDS),
            required=required,
            help=f"{', '.join(KINDS)}; with --out also several, such as docx,srt.{default}",
        ),
        click.option(
            "--out",
            type=NEW_FOLDER,
            help="Write a file per recording and format here, not to stdout.",
        ),
        subtitle_lines,
    )


def nets_in(settings: dict[str, Any]) -> "NetChoice":
    """Of the options in `nets`, which are all that is left in `settings`."""
    from pembtools.extractors.loading import ExtractorOptions
    from pembtools.pipeline.models import NetChoice

    net, model, segmenter, best = map(settings.pop, ("extractor", "model", "segmenter", "best"))
    return NetChoice(net, ExtractorOptions(**settings), model, segmenter, best)


def segmentation(purpose: str) -> Decorator:
    source = "Local speakers: the table of pemb-segment, or any diarizer's RTTM."
    return click.option("--segmentation", metavar="RSPEC|F.rttm", help=f"{source} {purpose}")


def transcript(purpose: str) -> Decorator:
    return click.option("--transcript", metavar="FILE", help=purpose)
