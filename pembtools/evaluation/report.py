"""One self-contained HTML page that shows, and plays, who spoke when."""

import base64
import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from pembtools.evaluation.error_rates import align, score
from pembtools.timeline import Region, Turn, merge_regions, overlaps_of, regions_by_speaker


def describe_recording(
    name: str,
    turns: Sequence[Turn],
    reference: Sequence[Turn] | None = None,
    uem: Sequence[Region] | None = None,
    mp3: bytes | None = None,
) -> dict[str, Any]:
    """What the page's script draws."""
    description: dict[str, Any] = {
        "name": name,
        "seconds": max((turn.end for turn in [*turns, *(reference or [])]), default=1.0),
        "speakers": _speakers(turns),
        "overlaps": np.round(overlaps_of(turns), 3).tolist(),
        "audio": mp3 and base64.b64encode(mp3).decode(),
    }
    if reference is not None:
        alignment = align(reference, turns, uem)
        pieces = np.column_stack([alignment.edges[:-1], alignment.edges[1:]]).round(3)
        description |= {
            "reference": _speakers(reference),
            "mapping": list(alignment.mapping.items()),
            "rates": score(reference, turns, uem=uem).percentages(),
            "errors": {
                kind: merge_regions(pieces[count > 0].tolist())
                for kind, count in alignment.errors().items()
            },
        }
    return description


def render_report(recordings: Sequence[Mapping[str, Any]]) -> str:
    parts = {
        kind: (files(__package__) / f"report.{kind}").read_text("utf-8")
        for kind in ("html", "css", "js")
    }
    # With no "<" in it, the data cannot end its script element. Names are only ever set as text.
    data = json.dumps(recordings).replace("<", "\\u003c")
    return Template(parts["html"]).substitute(style=parts["css"], script=parts["js"], data=data)


def _speakers(turns: Sequence[Turn]) -> list[dict[str, Any]]:
    """By talk time, the most first."""
    speakers: dict[str, dict[str, Any]] = {
        name: {"name": name, "seconds": sum(end - start for start, end in own), "turns": []}
        for name, own in regions_by_speaker(turns).items()
    }
    for turn in turns:
        speakers[turn.speaker]["turns"].append(
            [round(turn.start, 3), round(turn.end, 3), turn.confidence]
        )
    return sorted(speakers.values(), key=lambda speaker: -speaker["seconds"])
