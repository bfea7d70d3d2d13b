"""The options of a request, from its query and its form, and their description in OpenAPI."""

from collections.abc import Iterable
from typing import Annotated, Any, TypeVar, get_origin

from pydantic import BaseModel, Field, ValidationError

from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.server.refusals import Refusal

Text = Annotated[str, Field(max_length=20_000)]
Speakers = Annotated[int, Field(ge=1, le=10_000)]

_FILE = {"type": "string", "format": "binary"}


class Counts(BaseModel):
    """Every route takes these. Fields that a route does not name are ignored."""

    num_speakers: Speakers | None = Field(None, description="The exact number of speakers.")
    min_speakers: Speakers | None = None
    max_speakers: Speakers | None = None

    @property
    def counts(self) -> dict[str, Any]:
        return self.model_dump(include=set(Counts.model_fields))

    @property
    def count(self) -> SpeakerCount:
        return SpeakerCount.of(self.num_speakers, self.min_speakers, self.max_speakers)


Options = TypeVar("Options", bound=Counts)


def parsed(kind: type[Options], pairs: Iterable[tuple[str, object]]) -> Options:
    """A list's name may end in []. An empty value is none."""
    lists = {name for name, own in kind.model_fields.items() if get_origin(own.annotation) is list}
    given: dict[str, Any] = {name: [] for name in lists}
    for name, value in pairs:
        if value != "" and (name := name.removesuffix("[]")) in lists:
            given[name].append(value)
        elif value != "":
            given[name] = value
    try:
        options = kind.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise Refusal(400, f"{first['loc'][0]}: {first['msg']}", str(first["loc"][0])) from None
    _ = options.count  # Counts that contradict each other are refused before the work.
    return options


def described_form(kind: type[Counts]) -> dict[str, Any]:
    """The routes read their bodies themselves, within the limits, so FastAPI must be told."""
    own = kind.model_json_schema()["properties"]
    fields = {name + "[]" * (schema.get("type") == "array"): schema for name, schema in own.items()}
    schema = {"type": "object", "required": ["file"], "properties": {"file": _FILE, **fields}}
    return {
        "requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}
    }


def described_query(kind: type[Counts]) -> dict[str, Any]:
    fields = kind.model_json_schema()["properties"].items()
    return {
        "parameters": [{"name": name, "in": "query", "schema": own} for name, own in fields],
        "requestBody": {
            "required": True,
            "content": {"application/octet-stream": {"schema": _FILE}},
        },
    }
