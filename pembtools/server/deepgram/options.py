"""The query of /v1/listen."""

import re
from typing import Annotated

from pydantic import Field
from starlette.datastructures import QueryParams

from pembtools.formats.audio.raw import Raw
from pembtools.pipeline.wording import Wording
from pembtools.server.fields import Counts, Text, parsed
from pembtools.server.refusals import Refusal
from pembtools.server.service import Service

Milliseconds = Annotated[int, Field(ge=0, le=10**7)]

_SUBTYPES = {"linear16": "PCM_16", "linear32": "FLOAT", "mulaw": "ULAW", "alaw": "ALAW"}
# To ignore one of these would give a reply that means something else than was asked for.
_REFUSED = (
    *("callback", "redact", "profanity_filter", "replace", "search", "summarize", "sentiment"),
    *("topics", "custom_topic", "detect_topics", "intents", "custom_intent", "detect_entities"),
)


class Options(Counts):
    language: Text = Field("", description="A code such as en-US, or multi.")
    language_hint: list[Text] = Field([])
    detect_language: list[Text] = Field([], description="true, or the codes to choose from.")
    keyterm: list[Text] = Field([])
    keywords: list[Text] = Field([])
    encoding: Text = Field("", description=f"Of bare samples: {', '.join(_SUBTYPES)}.")
    sample_rate: Annotated[int, Field(ge=1000, le=768_000)] | None = None
    channels: int = Field(1, ge=1, le=32, description="Of bare samples, or of a live container.")
    multichannel: bool = Field(False, description="Take each channel by itself.")
    paragraphs: bool = False
    smart_format: bool = Field(False, description="Gives paragraphs too.")
    interim_results: bool = False
    endpointing: Milliseconds | bool = True
    utterance_end_ms: Milliseconds | None = None
    vad_events: bool = False

    @classmethod
    def of(cls, query: QueryParams) -> "Options":
        for name, value in query.multi_items():
            if name.lower() in _REFUSED and value.lower() not in ("", "false"):
                raise Refusal(400, f"{name}: this server does not do that; leave it out")
        return parsed(cls, query.multi_items())

    @property
    def raw(self) -> Raw | None:
        """None if the audio must say itself what it is."""
        if self.encoding not in _SUBTYPES or not self.sample_rate:
            return None
        return Raw(_SUBTYPES[self.encoding], self.sample_rate, self.channels)

    def wording(self, service: Service) -> Wording:
        detected = [own.lower().replace("true", "multi") for own in self.detect_language]
        hints = [own for own in (*self.language_hint, *detected) if own != "false"]
        terms = [*self.keyterm, *(re.sub(r":-?[\d.]+$", "", own) for own in self.keywords)]
        return service.wording(hints or [self.language], terms, translate=False)
