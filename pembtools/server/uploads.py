"""A request's audio, in a file that has no name on the disk."""

import tempfile
from typing import IO, NamedTuple

from starlette.datastructures import UploadFile
from starlette.requests import Request

from pembtools.server.limits import Limits
from pembtools.server.refusals import Refusal
from pembtools.web.uploads import limited, save_body

_MOST_FIELDS, _LARGEST_FIELD = 200, 6_000_000  # A speaker's reference is a field.


class Upload(NamedTuple):
    file: IO[bytes]
    fields: list[tuple[str, object]]  # of the query and the form


def is_form(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


async def upload_of(request: Request, limits: Limits) -> Upload:
    """The field "file" of a form, or else the body. It is closed when the request ends."""
    held, fields = request.state.held, [*request.query_params.multi_items()]
    request = limited(request, "file", limits.upload, limits.idle)
    if is_form(request):
        reading = request.form(max_files=1, max_fields=_MOST_FIELDS, max_part_size=_LARGEST_FIELD)
        form = await held.enter_async_context(reading)
        if not isinstance(part := form.get("file"), UploadFile):
            raise Refusal(400, "file: expected the audio, as a file of the form", "file")
        upload = Upload(part.file, [*fields, *form.multi_items()])
    else:
        upload = Upload(held.enter_context(tempfile.TemporaryFile()), [*fields])  # noqa: SIM115
        await save_body(request, upload.file)
    if not upload.file.seek(0, 2):
        raise Refusal(400, "file: it is empty", "file")
    upload.file.seek(0)
    return upload
