"""Listening on a port, and running an app there until a signal comes."""

import logging
import os
import socket

import uvicorn
from starlette.types import ASGIApp

from pembtools.errors import InputError

_LAST_REQUESTS = 2  # seconds; a player that has paused keeps its request open for good


def listen_on_loopback(port: int) -> socket.socket:
    """Port 0 is any that is free. Clients wait from now on, so the address can be given out."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"--port {port}: {cause}; choose another, or leave it out") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Else a reply may wait 40 ms.
    return listener


def serve(app: ASGIApp, listener: socket.socket) -> None:
    config = uvicorn.Config(
        app,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        timeout_graceful_shutdown=_LAST_REQUESTS,
    )
    server = uvicorn.Server(config)
    logging.getLogger("uvicorn.error").addFilter(lambda _: not server.should_exit)
    server.run([listener])
