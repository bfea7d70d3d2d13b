"""The files of annotation tools: Praat, ELAN and Audacity. Each holds one recording."""

import mimetypes
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pembtools.transcripts.cues import Utterance

Interval = tuple[int, int, str]  # in milliseconds


def format_textgrid(utterances: Sequence[Utterance], seconds: float = 0.0) -> str:
    """Praat's long text format, with a tier per speaker. A tier's intervals leave no gaps."""
    tiers = _tiers(utterances) or {"speech": []}
    end = max([round(1000 * seconds), 1, *(own[-1][1] for own in tiers.values() if own)])
    extent = ["xmin = 0", f"xmax = {end / 1000}"]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *extent]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (speaker, own) in enumerate(tiers.items(), 1):
        intervals = _with_pauses(own, end)
        fields = ['class = "IntervalTier"', f"name = {_quoted(speaker)}", *extent]
        fields.append(f"intervals: size = {len(intervals)}")
        for index, (first, last, text) in enumerate(intervals, 1):
            fields += [f"intervals [{index}]:", f"    xmin = {first / 1000}"]
            fields += [f"    xmax = {last / 1000}", f"    text = {_quoted(text)}"]
        lines += [f"    item [{number}]:", *(f"        {field}" for field in fields)]
    return "\n".join(lines) + "\n"


def format_eaf(utterances: Sequence[Utterance], media: Path | None = None) -> str:
    """ELAN's annotation format 3.0, with a tier per speaker."""
    schema = {
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
        "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
    }
    now = datetime.now(UTC).isoformat(timespec="seconds")
    root = Element("ANNOTATION_DOCUMENT", schema, AUTHOR="", DATE=now, FORMAT="3.0", VERSION="3.0")
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    if media:
        kind = mimetypes.guess_type(media)[0] or "audio/*"
        SubElement(header, "MEDIA_DESCRIPTOR", MEDIA_URL=media.absolute().as_uri(), MIME_TYPE=kind)
    tiers, order, count = _tiers(utterances), SubElement(root, "TIME_ORDER"), 0
    slots = []
    for speaker, own in tiers.items():
        name = _printable(speaker)
        tier = SubElement(root, "TIER", LINGUISTIC_TYPE_REF="turn", PARTICIPANT=name, TIER_ID=name)
        for start, end, text in own:
            count += 1
            first, last = f"ts{2 * count - 1}", f"ts{2 * count}"
            slots += [(start, first), (end, last)]
            ids = {"ANNOTATION_ID": f"a{count}", "TIME_SLOT_REF1": first, "TIME_SLOT_REF2": last}
            annotation = SubElement(SubElement(tier, "ANNOTATION"), "ALIGNABLE_ANNOTATION", ids)
            SubElement(annotation, "ANNOTATION_VALUE").text = _printable(text)
    for time, slot in sorted(slots):
        SubElement(order, "TIME_SLOT", TIME_SLOT_ID=slot, TIME_VALUE=str(time))
    SubElement(root, "LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID="turn", TIME_ALIGNABLE="true")
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def format_audacity(utterances: Sequence[Utterance]) -> str:
    labels = (f"{said.speaker}: {said.line}" if said.words else said.speaker for said in utterances)
    return "".join(
        f"{said.start:.6f}\t{said.end:.6f}\t{label}\n"
        for said, label in zip(utterances, labels, strict=True)
    )


def _tiers(utterances: Sequence[Utterance]) -> dict[str, list[Interval]]:
    """A tier cannot hold overlap, so a speaker's own is joined. An empty text would be a pause."""
    tiers: dict[str, list[Interval]] = {}
    for said in sorted(utterances, key=lambda said: said.start):
        own, start = tiers.setdefault(said.speaker, []), round(1000 * said.start)
        end = max(round(1000 * said.end), start + 1)
        if own and start < own[-1][1]:
            own[-1] = own[-1][0], max(end, own[-1][1]), f"{own[-1][2]} {said.line}".rstrip()
        else:
            own.append((start, end, said.line or said.speaker))
    return tiers


def _with_pauses(intervals: Sequence[Interval], end: int) -> list[Interval]:
    filled, reached = [], 0
    for interval in [*intervals, (end, end, "")]:
        filled += [(reached, interval[0], ""), interval]
        reached = interval[1]
    return [interval for interval in filled if interval[0] < interval[1]]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _printable(text: str) -> str:
    """XML has no way to hold control characters."""
    return text.translate(dict.fromkeys([*range(32), 0xFFFE, 0xFFFF], "\ufffd"))
