"""What the user asks of the words."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pembtools.errors import InputError
from pembtools.pipeline.recogniser import Recogniser

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Wording:
    languages: Sequence[str] = ()  # that may be spoken; if none, any
    translate: bool = False
    vocabulary: Sequence[str] = ()
    names: Sequence[str] = ()  # of enrolled voices, for whatever room the vocabulary leaves

    @classmethod
    def of(
        cls, language: str | Iterable[str] | None, translate: bool, vocabulary: Sequence[str]
    ) -> "Wording":
        """A language may be written as in en-GB."""
        given = re.split(r"[,\s]+", language) if isinstance(language, str) else language or ()
        codes = (re.split("[-_]", str(code).lower())[0] for code in given if code)
        return cls(list(dict.fromkeys(codes)), translate, vocabulary)

    def check(self, whisper: Recogniser) -> None:
        for code in self.languages:
            if code not in whisper.languages:
                known = " ".join(whisper.languages)
                raise InputError(
                    f"language: {whisper.name} does not know {code!r}; it knows {known}"
                )
        if self.translate and not whisper.is_multilingual:
            raise InputError(f"translate: {whisper.name} knows only English; choose another")
        if self.translate and re.search("turbo|distil", whisper.name.rsplit("/", 1)[-1]):
            log.warning("%s was not trained to translate, and may not do so", whisper.name)
        if left_out := self.vocabulary[whisper.prompt(self.vocabulary)[1] :]:
            log.warning(
                "the vocabulary is too long for Whisper: its last %d terms, from %s on, are unused",
                *(len(left_out), left_out[0]),
            )

    def prompt(self, whisper: Recogniser) -> list[int]:
        return whisper.prompt(list(dict.fromkeys([*self.vocabulary, *self.names])))[0]
