"""pemb-serve"""

import gc
import ipaddress
import logging
import os
import re
from pathlib import Path
from typing import Any

import click

from pembtools.cli import options
from pembtools.cli.command import Whole, command
from pembtools.cli.options import COUNT, INDEX, POSITIVE
from pembtools.errors import InputError
from pembtools.runtime.cores import usable_cores
from pembtools.web.extra import check_installed

_MODULES = "fastapi", "uvicorn", "websockets", "python_multipart", "prometheus_client", "babel"
_HARMLESS = "pembtools.server", "pembtools.live"  # Other loggers may quote a name or a term.
_WEBSOCKETS = {
    "ws": "websockets-sansio",
    "ws_per_message_deflate": False,  # Audio does not shrink.
    "ws_ping_interval": None,  # A pong may wait behind minutes of audio; --max-idle is the limit.
}


@command(
    "pemb-serve",
    "pemb-serve --asr base",
    "PEMB_API_KEY=secret pemb-serve --host 0.0.0.0 --workers 4 --voices team.voices",
)
@options.nets_with(best=True)
@options.asr
@options.language
@options.vocabulary
@options.voices
@options.name_threshold
@click.option("--host", default="127.0.0.1", help="Any but loopback needs a key.")
@click.option("--port", type=Whole(0, 65535), default=8000, help="0 is any free one.")
@click.option("--api-key", metavar="KEY", help="That clients must give.  [default: $PEMB_API_KEY]")
@options.switch("--allow-anyone", help="Serve on any host, and under any name, without a key.")
@click.option(
    "--allow-origin",
    "origins",
    metavar="URL",
    multiple=True,
    help="Let the pages of this site call, such as https://app.example.org. It may be repeated.",
)
@click.option("--workers", type=COUNT, help="Files at work at once.  [default: one for each core]")
@click.option("--queue", type=INDEX, default=32, help="Further files that may wait.")
@click.option("--max-streams", type=COUNT, help="Live ones at once.  [default: 2 for each core]")
@click.option("--max-upload", type=COUNT, default=2000, help="Of a request, in MB.")
@click.option("--max-duration", type=POSITIVE, default=36_000, help="Of audio, in seconds.")
@click.option(
    "--max-idle", type=POSITIVE, default=60, help="Of a client that has begun, in seconds."
)
@click.option("--max-decoding", type=COUNT, default=600, help="Seconds that decoding may take.")
def main(
    asr: str,
    language: str | None,
    vocabulary: str | None,
    voices: Path | None,
    name_threshold: float | None,
    host: str,
    port: int,
    api_key: str | None,
    allow_anyone: bool,
    origins: tuple[str, ...],
    workers: int | None,
    queue: int,
    max_streams: int | None,
    max_upload: int,
    max_duration: float,
    max_idle: float,
    max_decoding: int,
    **settings: Any,
) -> None:
    """Answer the clients of OpenAI and Deepgram, for files and live. It needs the extra "serve".

    The words need the extra "transcribe". With --asr none it gives only turns. SIGTERM and Ctrl-C
    finish what is under way.
    """
    check_installed("the server", *_MODULES)
    from pembtools.formats.transcripts.vocabulary import terms_or_file
    from pembtools.pipeline import recogniser
    from pembtools.pipeline.wording import Wording
    from pembtools.server.access import Access
    from pembtools.server.app import make_app
    from pembtools.server.limits import Limits
    from pembtools.server.scratch import private_scratch
    from pembtools.server.service import Service
    from pembtools.web.nets import Nets
    from pembtools.web.server import listen, serve

    if name_threshold is not None and not voices:
        raise InputError("--name-threshold needs --voices")
    key = (api_key or os.environ.get("PEMB_API_KEY", "")).strip()
    access = Access(key or None, allow_anyone, list(map(_as_origin, origins)))
    at_once = workers or usable_cores(), queue, max_streams or 2 * usable_cores()
    limits = Limits(*at_once, max_upload * 10**6, max_duration, max_idle, max_decoding)
    source = click.get_current_context().get_parameter_source("best")
    nets = Nets.of(options.nets_in(settings), asr, source is click.core.ParameterSource.DEFAULT)
    wording = None if asr == "none" else Wording.of(language, False, terms_or_file(vocabulary))
    with listen(host, port) as listener, private_scratch():
        address, port = listener.getsockname()[:2]
        if not (ipaddress.ip_address(address).is_loopback or key or allow_anyone):
            raise InputError(f"--host {host} is open to others: give --api-key, or --allow-anyone")
        if wording:
            recogniser.check_installed()
        service = Service(nets.engine(voices, name_threshold), wording, limits)
        service.warm_up()
        app = make_app(service, access)
        gc.freeze()  # A full collection would hold up every thread.
        _keep_words_out_of_the_log()
        shown = f"[{address}]" if ":" in address else address
        click.echo(f"pemb-serve: listening on http://{shown}:{port}", err=True)
        try:
            serve(app, listener, service.load.drain, **_WEBSOCKETS)
        except SystemExit:  # A signal has ended it, and that is no failure.
            if not service.load.drain():
                raise


def _as_origin(url: str) -> str:
    if not re.fullmatch(r"\*|[\w+.-]+://[^/\s]+/?", url):
        raise InputError(f"--allow-origin {url}: expected a site, such as https://app.example.org")
    return url.lower().rstrip("/")


def _keep_words_out_of_the_log() -> None:
    for handler in logging.getLogger("pembtools").handlers:
        handler.addFilter(lambda record: record.name.startswith(_HARMLESS))
    for library in ("uvicorn", "python_multipart"):  # They quote what a bad client has sent.
        logging.getLogger(library).setLevel(logging.CRITICAL)
