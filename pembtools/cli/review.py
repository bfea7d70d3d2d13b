"""pemb-review"""

import threading
import webbrowser
from pathlib import Path
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import Whole, command
from pembtools.web.extra import check_installed


@command(
    "pemb-review",
    "pemb-review interviews/",
    'pemb-review --language de --vocabulary "Okafor, metoprolol" talk.mp3',
    "pemb-review talk.mp3 talk.rttm",
)
@click.argument("audio", metavar="[AUDIO...|FOLDER]", nargs=-1, type=click.Path(path_type=Path))
@options.nets_with(best=True)
@options.asr
@options.language
@options.vocabulary
@options.num_speakers
@click.option(
    "--voices",
    type=options.FILE,
    help="The file of remembered voices, as of pemb-enroll.  [default: DIR/people.voices]",
)
@options.name_threshold
@click.option(
    "--dir",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the reviews are saved.  [default: pemb-reviews, beside the audio]",
)
@click.option("--port", type=Whole(0, 65535), default=0, help="On 127.0.0.1; 0 is any free one.")
@options.switch("--no-browser", help="Only log the address.")
@click.option(
    "--max-upload",
    type=options.COUNT,
    default=4000,
    help="The largest file that the page takes, in MB.",
)
def main(
    audio: tuple[Path, ...],
    asr: str,
    language: str | None,
    vocabulary: str | None,
    num_speakers: int | None,
    voices: Path | None,
    name_threshold: float | None,
    folder: Path | None,
    port: int,
    no_browser: bool,
    max_upload: int,
    **settings: Any,
) -> None:
    """Listen, correct and export, on a local page. It needs the extra "serve".

    An RTTM or a transcript among the arguments is opened with its recording. Every edit is saved at
    once, and the same command opens it again. Ctrl-C ends it.
    """
    check_installed("the page", "fastapi", "uvicorn")
    from pembtools.formats.transcripts.vocabulary import terms_or_file
    from pembtools.review.review_file import Wishes
    from pembtools.review.routes import make_app
    from pembtools.review.workspace import Workspace
    from pembtools.web.guard import Guard
    from pembtools.web.nets import Nets
    from pembtools.web.server import listen, serve

    source = click.get_current_context().get_parameter_source("best")
    nets = Nets.of(options.nets_in(settings), asr, source is click.core.ParameterSource.DEFAULT)
    terms = ", ".join(terms_or_file(vocabulary))
    wishes = Wishes(language=language or "", vocabulary=terms, speakers=num_speakers)
    workspace = Workspace(audio, nets, wishes, folder, voices, name_threshold)
    with listen("127.0.0.1", port) as listener, workspace:
        app = Guard(make_app(workspace, max_upload * 10**6), listener.getsockname()[1])
        click.echo(f"pemb-review: open {app.address} (Ctrl-C ends it)", err=True)
        if not no_browser:  # A browser that runs in the terminal does not return.
            threading.Thread(target=webbrowser.open, args=[app.address], daemon=True).start()
        serve(app, listener)
