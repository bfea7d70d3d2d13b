"""Who may call the server."""

import ipaddress
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from starlette.datastructures import Headers
from starlette.types import Scope

from pembtools.server.refusals import Refusal
from pembtools.web.guard import is_from_another_site, is_key

SCHEMES = "bearer", "token"  # of OpenAI's clients, and of Deepgram's

_KEYED = "/v1/", "/metrics"


@dataclass(frozen=True)
class Access:
    key: str | None
    anyone: bool
    origins: Sequence[str]

    def check(self, scope: Scope) -> None:
        headers = Headers(scope=scope)
        # Any site can point its name at us. Without a key, its page would pass for our own.
        may_be_rebound = not (self.key or _is_address(headers.get("host", "localhost")))
        if may_be_rebound and not self.anyone:
            raise Refusal(403, "without --api-key, call this server by its address or as localhost")
        is_foreign = may_be_rebound or is_from_another_site(headers, ("http", "https"))
        if is_foreign and "origin" in headers and not {"*", headers["origin"]} & {*self.origins}:
            raise Refusal(403, "pages of this origin may not call the server; see --allow-origin")
        if self.key and scope["path"].startswith(_KEYED) and not is_key(_key_in(scope), self.key):
            raise Refusal(401, "the API key is missing or wrong")


def _key_in(scope: Scope) -> str:
    """A browser can give a WebSocket no header, so it names the key as a subprotocol."""
    words = Headers(scope=scope).get("authorization", "").split(None, 1)
    scheme, key = [*words, *map(unquote, scope.get("subprotocols", ())), "", ""][:2]
    return key if scheme.lower() in SCHEMES else ""


def _is_address(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name) is not None
    except ValueError:
        return False
