"""Listening on a port, and running an app there until a signal comes."""

import asyncio
import logging
import os
import socket
from collections.abc import Callable
from types import FrameType
from typing import Any

import uvicorn
from starlette.types import ASGIApp

from pembtools.errors import InputError
from pembtools.runtime.ending import ending_gently, note_signal

_LAST_REQUESTS = 2  # seconds; a player that has paused keeps its request open for good


def listen(host: str, port: int) -> socket.socket:
    """Port 0 is any that is free. Clients wait from now on, so the address can be given out."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"--host {host}: not an address, or a name that is known") from error
    family, *_, address = min(found, key=lambda own: own[0])  # IPv4, if the name has both
    try:
        listener = socket.create_server(address, family=family, backlog=1024)
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"--port {port} on {host}: {cause}; choose another") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Else a reply may wait 40 ms.
    return listener


def serve(
    app: ASGIApp, listener: socket.socket, drain: Callable[[], bool] = lambda: True, **settings: Any
) -> None:
    """After a signal, no client can connect, and `drain` is called until it says that all is done.

    The settings are uvicorn's.
    """

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            note_signal(sig)
            super().handle_exit(sig, frame)

        async def on_tick(self, counter: int) -> bool:
            self.should_exit |= is_asked_to_stop()  # by a signal that uvicorn does not know
            return await super().on_tick(counter)

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            for listening in self.servers:
                listening.close()
            while not (drain() or self.force_exit):  # uvicorn would cut WebSockets off.
                await asyncio.sleep(0.05)
            await super().shutdown(sockets)

    usual: dict[str, Any] = {"ws": "none", "timeout_graceful_shutdown": _LAST_REQUESTS}
    config = uvicorn.Config(
        app,
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        **usual | settings,
    )
    server = Server(config)
    logging.getLogger("uvicorn.error").addFilter(lambda _: not server.should_exit)
    with ending_gently() as is_asked_to_stop:
        server.run([listener])
