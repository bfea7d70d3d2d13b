"""What every request passes: the check of access, the refusal if it fails, and the count."""

import asyncio
import logging
import time
import uuid
from contextlib import AsyncExitStack, suppress
from typing import Any

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pembtools.server.access import Access
from pembtools.server.metrics import Metrics
from pembtools.server.refusals import CLIENT_LEFT, Refusal
from pembtools.web.guard import with_safe_headers

log = logging.getLogger(__name__)


class Front:
    """A request's `state` gets an `id`, and a stack, `held`, that lasts until the reply is out.

    Its `damage` is that of its audio, which the log and the client are told.
    """

    def __init__(self, app: ASGIApp, access: Access, metrics: Metrics, patience: float) -> None:
        self._app, self._access, self._metrics, self._patience = app, access, metrics, patience

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        state = scope.setdefault("state", {})
        state.update(id=str(uuid.uuid4()), held=(held := AsyncExitStack()), damage="")
        start, reply = time.monotonic(), _Reply(with_safe_headers(send), self._patience, state)
        try:
            async with held:
                self._access.check(scope)
                await self._app(scope, receive, reply)
        except Exception as error:
            refusal = Refusal.of(error)
            if not reply.status and refusal.status != CLIENT_LEFT:
                with suppress(ClientDisconnect):
                    await refusal.response(scope)(scope, receive, reply)
            reply.status = refusal.status
        self._count(scope, reply.status, time.monotonic() - start)

    def _count(self, scope: Scope, status: int, seconds: float) -> None:
        """A path or a query may hold anything, so only the route is told."""
        route = getattr(scope.get("route"), "path", None) or "other"
        self._metrics.requests.labels(route, status).inc()
        self._metrics.seconds.labels(route).observe(seconds)
        if scope["path"].startswith("/v1/"):
            log.info("%s %d in %.2f s (%s)", route, status, seconds, scope["state"]["id"])
        if damage := scope["state"]["damage"]:
            log.warning("the audio is %s (%s)", damage, scope["state"]["id"])


class _Reply:
    """A client that stops reading has left."""

    def __init__(self, send: Send, patience: float, state: dict[str, Any]) -> None:
        self._send, self._patience, self._state, self.status = send, patience, state, 0

    async def __call__(self, message: Message) -> None:
        self.status = self.status or message.get("status", 101)
        if message["type"] == "http.response.start" and (damage := self._state["damage"]):
            MutableHeaders(scope=message)["pemb-warning"] = f"the audio is {damage}"
        try:
            async with asyncio.timeout(self._patience):
                await self._send(message)
        except OSError:  # which a TimeoutError is too
            raise ClientDisconnect from None
