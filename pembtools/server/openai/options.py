"""The form of a request."""

import base64
import io
from typing import Literal

from pydantic import Field

from pembtools.formats.own.voices_file import tidy_name
from pembtools.server.fields import Counts, Text
from pembtools.server.refusals import Refusal

_REFERENCES = "known_speaker_references"


class Options(Counts):
    model: Text = Field("", description='Any name. With "diarize" in it, subtitles have speakers.')
    response_format: Literal["json", "text", "srt", "vtt", "verbose_json", "diarized_json"] = "json"
    language: Text = ""
    languages: list[Text] = Field([])
    prompt: Text = Field("", description="Names and jargon, with commas between.")
    keywords: list[Text] = Field([])
    timestamp_granularities: list[Literal["word", "segment"]] = Field([])
    known_speaker_names: list[Text] = Field([])
    known_speaker_references: list[str] = Field([], description="A data URL for each name.")
    stream: bool = False

    @property
    def wants_speakers(self) -> bool:
        given = any(self.counts.values()) or bool(self.known_speaker_names)
        return given or "diarize" in self.model or self.response_format == "diarized_json"

    def references(self) -> list[tuple[str, io.BytesIO]]:
        """A name may come several times."""
        names, urls = self.known_speaker_names, self.known_speaker_references
        if len(names) != len(urls):
            cause = f"expected one for each of the {len(names)} names, not {len(urls)}"
            raise Refusal(400, f"{_REFERENCES}: {cause}", _REFERENCES)
        return [(tidy_name(name), _data_in(url)) for name, url in zip(names, urls, strict=True)]


def _data_in(url: str) -> io.BytesIO:
    head, _, data = url.rpartition(",")
    try:
        if head.startswith("data:") and head.endswith(";base64"):
            return io.BytesIO(base64.b64decode(data))
    except ValueError:
        pass
    cause = "expected data:audio/wav;base64,… or such; no address is ever fetched"
    raise Refusal(400, f"{_REFERENCES}: {cause}", _REFERENCES)
