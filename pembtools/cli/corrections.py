"""The options --known and --doubts, applied to each recording."""

import logging
from collections.abc import Collection, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from pembtools.cli.overwriting import refuse_replacing_files
from pembtools.errors import InputError
from pembtools.formats.streams import display_name
from pembtools.formats.times.rttm import format_rttm, read_rttm
from pembtools.runtime.atomic import write_file
from pembtools.turns.known import Known
from pembtools.voices.identities import Diarized

log = logging.getLogger(__name__)


class Corrections:
    def __init__(self, known: str | None, doubts: Path | None) -> None:
        if doubts:
            refuse_replacing_files("doubts", doubts)
        self._source, self._doubts = display_name(known or ""), doubts
        self._known = read_rttm(known) if known else {}

    @classmethod
    def taken_from(cls, settings: dict[str, Any]) -> "Corrections":
        return cls(settings.pop("known"), settings.pop("doubts"))

    @property
    def need_doubts(self) -> bool:
        return self._doubts is not None

    def expect(self, recordings: Collection[str]) -> None:
        """One file may serve a whole corpus, but one for other recordings alone is a mistake."""
        strangers = [name for name in self._known if name not in recordings]
        ours, theirs = (", ".join(islice(names, 3)) for names in (recordings, strangers))
        if strangers and len(strangers) == len(self._known):
            raise InputError(f"{self._source}: has turns for {theirs}, but none for {ours}")
        if strangers:
            log.warning("%s: the turns of other recordings are unused: %s", self._source, theirs)

    def known(self, recording: str) -> Known:
        return Known(self._known.get(recording, ()), self._source)

    def write_doubts(self, results: Mapping[str, Diarized], channel: int = 1) -> None:
        if self._doubts:
            parts = (
                format_rttm(name, own.doubts, channel=channel) for name, own in results.items()
            )
            write_file(self._doubts, "".join(parts))
