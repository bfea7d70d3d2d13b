"""The requests of the pages. They are no public interface, and change with the pages."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import APIRouter, Body, Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from pembtools.errors import InputError, ProcessingError, cause_of
from pembtools.review import views
from pembtools.review.brought import is_transcript_name
from pembtools.review.edits import Conflict, Edit
from pembtools.review.exports import exported
from pembtools.review.jobs import Goal
from pembtools.review.labelled import write_labelled
from pembtools.review.recording import Recording
from pembtools.review.review_file import Wishes
from pembtools.review.workspace import Workspace
from pembtools.web.pages import add_pages
from pembtools.web.uploads import TooLarge, plain_name, received

_LARGEST_TRANSCRIPT = 100_000_000
_STATUSES = {
    Conflict: 409,
    TooLarge: 413,
    ProcessingError: 507,
    InputError: 400,
    OSError: 507,
    ClientDisconnect: 400,
    RequestValidationError: 400,
}


def _workspace(request: Request) -> Workspace:
    return request.app.state.workspace


Work = Annotated[Workspace, Depends(_workspace)]


def _recording(key: str, work: Work) -> Recording:
    if key not in work.recordings:
        raise HTTPException(404, "this recording is not on the list")
    return work.recordings[key]


Listed = Annotated[Recording, Depends(_recording)]


def _editable(recording: Listed) -> Recording:
    if recording.job and recording.job.is_replacing:
        raise Conflict("this recording is being transcribed again; cancel that to edit it")
    return recording


Editable = Annotated[Recording, Depends(_editable)]
api = APIRouter(prefix="/api")


def make_app(workspace: Workspace, largest_upload: int) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.workspace, app.state.largest_upload = workspace, largest_upload
    app.include_router(api)
    add_pages(app, "review")
    for kind, status in _STATUSES.items():
        app.add_exception_handler(kind, _refusal(status))
    return app


@api.get("/recordings")
def listing(work: Work, request: Request) -> Response:
    return JSONResponse(
        {
            "recordings": [views.status(own) for own in list(work.recordings.values())],
            "wishes": work.wishes.model_dump(),
            "hasRecogniser": work.nets.has_recogniser,
            "largestUpload": request.app.state.largest_upload,
            "store": views.for_the_page(str(work.store.absolute())),
        }
    )


@api.put("/wishes")
def set_wishes(work: Work, wishes: Wishes) -> None:
    work.wishes = wishes


@api.post("/uploads")
async def upload(
    work: Work, request: Request, name: str, to: str | None = None, replace: bool = False
) -> None:
    """A transcript goes `to` a recording, or to those that it names."""
    file, limit = Path(plain_name(name)), request.app.state.largest_upload
    if file.suffix.startswith(".review"):
        raise InputError(f"{name}: a review opens by itself, from pemb-reviews beside its audio")
    if is_transcript_name(file):
        async with received(request, name, work.uploads, min(limit, _LARGEST_TRANSCRIPT)) as path:
            await run_in_threadpool(work.bring, path, _recording(to, work) if to else None, replace)
    else:
        async with received(request, name, work.uploads, limit) as path:
            await run_in_threadpool(work.add, path)


@api.post("/labelled")
def labelled(work: Work, keys: Annotated[list[str], Body(min_length=1, embed=True)]) -> views.Json:
    folder = work.store.absolute() / "labelled"
    write_labelled(folder, [_recording(key, work) for key in dict.fromkeys(keys)])
    return {"command": views.for_the_page(f"pemb-tune --dir {shlex.quote(str(folder))}")}


@api.get("/voices")
def voices(work: Work, key: str | None = None) -> views.Json:
    """With a recording's key, also those that were remembered from it."""
    here = work.people.known_from(_recording(key, work)) if key else ()
    file = views.for_the_page(str(work.people.path.absolute()))
    return {"seconds": list(work.people.seconds().items()), "here": sorted(here), "file": file}


@api.post("/voices/forget")
def forget(work: Work, name: Annotated[str, Body(embed=True)]) -> None:
    work.people.forget(name)


@api.post("/recordings/{key}/remember")
def remember(work: Work, recording: Listed, speaker: Annotated[int, Body(embed=True)]) -> None:
    work.remember(recording, speaker)


@api.post("/recordings/{key}/start")
def start(
    work: Work, recording: Listed, goal: Annotated[Goal, Body()], wishes: Wishes | None = None
) -> None:
    work.start(recording, goal, wishes)


@api.post("/recordings/{key}/cancel")
def cancel(work: Work, recording: Listed) -> None:
    work.cancel(recording)


@api.delete("/recordings/{key}")
def delete(work: Work, recording: Listed) -> None:
    work.delete(recording)


@api.get("/recordings/{key}/audio")
def audio(recording: Listed) -> Response:
    return _cached(recording, "mp3", "audio/mpeg")


@api.get("/recordings/{key}/levels")
def levels(recording: Listed) -> Response:
    return _cached(recording, "levels", "application/octet-stream")


@api.get("/recordings/{key}/export/{kind}")
def export(recording: Listed, kind: str) -> Response:
    name, content = exported(recording, kind)
    headers = {"content-disposition": f"attachment; filename*=utf-8''{quote(name)}"}
    return Response(content, headers=headers, media_type="application/octet-stream")


@api.get("/recordings/{key}/questions")
def questions(recording: Listed) -> Response:
    return JSONResponse([views.question(own) for own in recording.editor.questions()])


@api.get("/recordings/{key}/changes")
def changes(recording: Listed, since: int = 0) -> Response:
    """Each edit below is answered with this too."""
    return JSONResponse(views.changes(recording, since))


@api.post("/recordings/{key}/edit")
def edit(
    recording: Editable,
    since: int,
    edit: Annotated[Edit, Body()],
    gesture: Annotated[str | None, Body()] = None,
    spreads: Annotated[bool, Body()] = True,
) -> Response:
    recording.editor.edit(edit, gesture, spreads)
    return changes(recording, since)


@api.post("/recordings/{key}/spread")
def spread(recording: Editable, since: int) -> Response:
    recording.editor.spread()
    return changes(recording, since)


@api.post("/recordings/{key}/put-back")
def put_back(
    recording: Editable, since: int, ids: Annotated[list[int] | None, Body(embed=True)] = None
) -> Response:
    recording.editor.undo_followers(ids)
    return changes(recording, since)


@api.post("/recordings/{key}/history")
def travel(
    recording: Editable,
    since: int,
    position: Annotated[int, Body()],
    direction: Annotated[Literal[-1, 1], Body()],
) -> Response:
    recording.review.travel(position, direction)
    return changes(recording, since)


def _cached(recording: Recording, kind: str, media_type: str) -> Response:
    """The response serves ranges."""
    if not recording.has_cached(kind):
        raise HTTPException(404, "the audio is not ready yet")
    return FileResponse(recording.cached(kind), media_type=media_type)


def _refusal(status: int) -> Callable[[Request, Any], Response]:
    def refuse(_: Request, error: Exception) -> Response:
        if isinstance(error, RequestValidationError):
            first = error.errors()[0]
            error = InputError(f"{first['loc'][-1]}: {first['msg'].lower()}")
        return JSONResponse({"detail": views.for_the_page(cause_of(error))}, status)

    return refuse
