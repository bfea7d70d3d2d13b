"""The routes, put together."""

from typing import Any, NoReturn

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import HTTPConnection

from pembtools import __version__
from pembtools.server import own_routes
from pembtools.server.access import Access
from pembtools.server.deepgram import files, live
from pembtools.server.front import Front
from pembtools.server.openai import routes as openai
from pembtools.server.refusals import Refusal
from pembtools.server.service import Service
from pembtools.web.pages import add_pages

_REFUSED: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Bad input, a wrong key, or a limit. 429 has Retry-After."}
}


def make_app(service: Service, access: Access) -> FastAPI:
    # FastAPI's pages of documentation would load scripts from another site.
    app = FastAPI(
        title="pemb-serve",
        version=__version__,
        summary="Who said what. /v1/listen is also a WebSocket, with the same query.",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses=_REFUSED,
    )
    app.state.service = service
    for routes in (openai.routes, files.routes, live.routes, own_routes.routes):
        app.include_router(routes)
    app.add_api_websocket_route("/{_:path}", _no_such_socket)
    add_pages(app, "captions")
    app.add_exception_handler(HTTPException, _refuse)
    patience = service.limits.idle
    app.add_middleware(Front, access=access, metrics=service.metrics, patience=patience)
    if access.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=access.origins,
            allow_methods=["GET", "POST"],
            allow_headers=["*"],
            expose_headers=["retry-after"],
        )
    if access.key:
        schemes = {"key": {"type": "http", "scheme": "bearer"}}
        app.openapi().setdefault("components", {})["securitySchemes"] = schemes
        app.openapi()["security"] = [{"key": []}]
    return app


async def _no_such_socket(_: str) -> NoReturn:
    raise Refusal(404, "the only WebSocket is /v1/listen")


async def _refuse(_: HTTPConnection, error: Exception) -> NoReturn:
    """`Front` gives it the protocol's shape."""
    raise Refusal.of(error)
