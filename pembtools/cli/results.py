"""What pemb-diarize and pemb-resegment do with their turns: name, link and write them."""

import json
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pembtools.backend.model import Model
from pembtools.cli.corrections import Corrections
from pembtools.errors import InputError
from pembtools.formats.kaldi.specifiers import parse_specifier
from pembtools.formats.kaldi.table_writer import write_table
from pembtools.formats.streams import check_output
from pembtools.formats.times.rttm import format_rttm
from pembtools.pipeline.identifying import identifier
from pembtools.runtime.attempts import attempt_all
from pembtools.runtime.standard_streams import stdout, whole_stdout
from pembtools.timeline import ANONYMOUS, Turn, as_id
from pembtools.voices.identities import Diarized, Identifier

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Results:
    """The values of `options.results`."""

    voices: Path | None
    link: bool
    name_threshold: float | None
    speaker_xvectors: str | None
    confidence: bool
    rttm_channel: int
    as_json: bool

    def __post_init__(self) -> None:
        if self.name_threshold is not None and not (self.voices or self.link):
            raise InputError("--name-threshold needs --voices or --link")
        stdout()
        if self.speaker_xvectors:
            specifier = parse_specifier(self.speaker_xvectors, writing=True)
            if specifier.ark == "-":
                raise InputError("--speaker-xvectors cannot go to stdout, which has the turns")
            for name in filter(None, [specifier.ark, specifier.ark and specifier.scp]):
                check_output(name)

    @classmethod
    def taken_from(cls, settings: dict[str, Any]) -> "Results":
        return cls(*(settings.pop(field.name) for field in fields(cls)))

    @property
    def need_voices(self) -> bool:
        return bool(self.voices or self.link or self.speaker_xvectors)

    def identifier(self, model: Model) -> Identifier:
        return identifier(model, self.voices, self.link, self.name_threshold)

    def finish(
        self,
        identify: Identifier,
        results: dict[str, Diarized],
        as_text: Callable[[Mapping[str, Diarized]], str],
        corrections: Corrections,
    ) -> None:
        """Name and link the speakers, and write the turns first, as they are the dearer to lose."""
        if self.voices or self.link:
            results = identify(results)
        for recording, own in results.items() if self.voices else ():
            names = (f"{name} ({p:.2f})" for name, p in own.probabilities.items())
            log.info("%s: known voices: %s", recording, ", ".join(names) or "none")

        def write_turns() -> None:
            with whole_stdout() as out:
                out.write(as_text(results))

        def write_xvectors() -> None:
            means = _speaker_xvectors(results)
            with write_table(self.speaker_xvectors) as write:
                write(means.keys(), means.values())

        write_doubts = partial(corrections.write_doubts, results, self.rttm_channel)
        attempt_all([write_doubts, write_xvectors, write_turns])  # The reader of stdout may stall.

    def format(self, results: Mapping[str, Diarized]) -> str:
        if self.as_json:
            recordings = {
                name: [self._as_json(turn, own) for turn in own.turns]
                for name, own in results.items()
            }
            return json.dumps({"recordings": recordings}, indent=2, ensure_ascii=False) + "\n"
        return "".join(
            format_rttm(name, self.shown(own.turns), channel=self.rttm_channel)
            for name, own in results.items()
        )

    def shown(self, turns: list[Turn]) -> list[Turn]:
        if self.confidence or self.as_json:
            return turns
        return [turn._replace(confidence=None) for turn in turns]

    def _as_json(self, turn: Turn, result: Diarized) -> dict[str, Any]:
        values = turn._asdict()
        if self.voices:
            values["name_probability"] = result.probabilities.get(turn.speaker)
        return {key: round(v, 3) if isinstance(v, float) else v for key, v in values.items()}


def _speaker_xvectors(results: Mapping[str, Diarized]) -> dict[str, Any]:
    """A label that holds across recordings has one x-vector for them all."""
    found: dict[str, list[Any]] = {}
    for recording, own in results.items():
        for label, mean in own.xvectors.items():
            is_local = ANONYMOUS.fullmatch(label) and label not in own.probabilities
            found.setdefault(f"{recording}-{label}" if is_local else as_id(label), []).append(mean)
    return {key: np.mean(found[key], axis=0) for key in sorted(found)}
