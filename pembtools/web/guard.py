"""Keeping other sites and other users of the machine away from a server."""

import secrets
from collections.abc import Sequence

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.routing import Mount, Router
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "content-security-policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",  # What people said does not stay in the browser's cache.
}


def with_safe_headers(send: Send) -> Send:
    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message).update(_HEADERS)
        await send(message)

    return sending


def is_from_another_site(headers: Headers, schemes: Sequence[str] = ("http",)) -> bool:
    """A browser says where a page's request comes from. Other clients do not."""
    own = [f"{scheme}://{headers.get('host')}" for scheme in schemes]
    return headers.get("origin", own[0]) not in own


def is_key(given: str, key: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), key.encode(errors="replace"))


class Guard:
    """Serves an app under a random key, which is the first part of every path.

    A cookie would also be sent to other ports of this host. The check of Host stops a site that
    points its own name at loopback.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._key = secrets.token_urlsafe(18)
        self._app = Router([Mount(f"/{self._key}", app)])
        shown = "" if port == 80 else f":{port}"
        self._hosts = f"127.0.0.1{shown}", f"localhost{shown}"
        self.address = f"http://{self._hosts[0]}/{self._key}/"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope)
        app = PlainTextResponse(refusal, 403) if refusal else self._app
        await app(scope, receive, with_safe_headers(send))

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        if headers.get("host") not in self._hosts:
            return "This server answers only under its own name, 127.0.0.1."
        if is_from_another_site(headers):
            return "Pages of other sites may not call this server."
        given = scope["path"].removeprefix("/").partition("/")[0]
        if not is_key(given, self._key):
            return "This address lacks its key, or has an old one. Use the one in the terminal."
        return None
