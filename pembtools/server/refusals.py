"""From what went wrong to a status, and to an error in the shape that the client's protocol has."""

import logging
import traceback
from http import HTTPStatus

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import JSONResponse
from starlette.types import Scope
from starlette.websockets import WebSocketDisconnect

from pembtools.errors import Cancelled, InputError, ProcessingError
from pembtools.formats.audio.choice import TooLong
from pembtools.web.uploads import Stalled, TooLarge

log = logging.getLogger(__name__)

CLIENT_LEFT = 499  # as nginx has it; nobody gets this reply

_RETRY_AFTER = 5  # seconds
_STATUSES = (
    ((ClientDisconnect, WebSocketDisconnect, Cancelled), CLIENT_LEFT),
    ((TooLarge, TooLong), 413),
    (Stalled, 408),
    (InputError, 400),
)
_OPENAI_KINDS = {401: "invalid_api_key", 429: "rate_limit_exceeded"}


class Refusal(Exception):
    def __init__(self, status: int, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.status, self.field = status, field

    @classmethod
    def of(cls, error: BaseException) -> "Refusal":
        """A failure of ours is logged without its message, which might quote what was said."""
        if isinstance(error, Refusal):
            return error
        if isinstance(error, HTTPException):
            return cls(error.status_code, error.detail)
        for kinds, status in _STATUSES:
            if isinstance(error, kinds) and not isinstance(error, ProcessingError):
                return cls(status, str(error))
        cause = getattr(error, "strerror", None) or type(error).__name__
        cause = str(error) if isinstance(error, ProcessingError) else cause
        place = "".join(traceback.format_tb(error.__traceback__)).rstrip()
        log.error("a request failed: %s\n%s", cause, place)
        return cls(500, "the server failed, and its log says where")

    def response(self, scope: Scope) -> JSONResponse:
        headers = {"retry-after": str(_RETRY_AFTER)} if self.status in (429, 503) else {}
        headers |= {"www-authenticate": "Bearer"} if self.status == 401 else {}
        is_deepgram = scope["path"].startswith("/v1/listen")
        body = self._for_deepgram(scope["state"]["id"]) if is_deepgram else self.for_openai()
        return JSONResponse(body, self.status, headers)

    def for_openai(self) -> dict[str, object]:
        kind = "server_error" if self.status >= 500 else "invalid_request_error"
        code = _OPENAI_KINDS.get(self.status)
        return {"error": {"message": str(self), "type": kind, "param": self.field, "code": code}}

    def _for_deepgram(self, request_id: str) -> dict[str, object]:
        code = "INVALID_AUTH" if self.status == 401 else HTTPStatus(self.status).phrase
        return {"err_code": code, "err_msg": str(self), "request_id": request_id}
