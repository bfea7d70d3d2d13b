"""One self-contained HTML page that shows, and plays, who spoke when."""

import base64
import json
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from pembtools.evaluation.error_rates import align, score
from pembtools.timeline import Region, Turn, merge_regions, overlaps_of, regions_by_speaker
from pembtools.transcripts.cues import Utterance

_STYLES = "shared/shared.css", "report/report.css"
_MODULES = (
    *("shared/elements.js", "shared/figures.js", "shared/parts.js", "shared/dialogue.js"),
    *("shared/timeline.js", "report/names.js", "report/report.js"),
)


def describe_recording(
    name: str,
    turns: Sequence[Turn],
    reference: Sequence[Turn] | None = None,
    uem: Sequence[Region] | None = None,
    mp3: bytes | None = None,
    dialogue: Sequence[Utterance] = (),
) -> dict[str, Any]:
    """What the page's script draws."""
    description: dict[str, Any] = {
        "name": name,
        "seconds": max((turn.end for turn in [*turns, *(reference or [])]), default=1.0),
        "speakers": _speakers(turns),
        "overlaps": np.round(overlaps_of(turns), 3).tolist(),
        "audio": base64.b64encode(mp3).decode() if mp3 else None,
        "dialogue": [_said(utterance) for utterance in dialogue],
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
    page, style, script = (
        "\n".join((files("pembtools") / "pages" / name).read_text("utf-8") for name in names)
        for names in (["report/page.html"], _STYLES, _MODULES)
    )
    # A page that is one file cannot import, so the modules become one script.
    script = re.sub(r"^import [^;]*;\n|^export ", "", script, flags=re.MULTILINE)
    # With no "<" in it, the data cannot end its script element. Names are only ever set as text.
    data = json.dumps(recordings).replace("<", "\\u003c")
    return Template(page).substitute(style=style, script=f'"use strict";\n{script}', data=data)


def _said(utterance: Utterance) -> dict[str, Any]:
    words = [[word.text, word.start] for word in utterance.words]
    return dict(zip(("start", "end", "speaker"), utterance[:3], strict=True), words=words)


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
