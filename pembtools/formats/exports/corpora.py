"""Formats that hold many recordings: CSV, lhotse's supervisions and a Kaldi data directory."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pembtools.formats.exports.sources import for_kaldi
from pembtools.formats.streams import Name
from pembtools.formats.times.rttm import format_rttm
from pembtools.timeline import ANONYMOUS, Turn, as_id
from pembtools.transcripts.cues import Utterance

Corpus = Mapping[str, Sequence[Utterance]]


class _Entry(NamedTuple):
    key: str
    recording: str
    speaker: str
    said: Utterance


def format_csv(corpus: Corpus, turns: Mapping[str, Sequence[Turn]]) -> str:
    """With the text if there is any, else with the turns' confidences."""
    has_text = _has_text(corpus)
    rows = [["recording", "start", "end", "speaker", "text" if has_text else "confidence"]]
    for recording, utterances in corpus.items():
        confidences = {turn[:3]: turn.confidence for turn in turns.get(recording, [])}
        for said in utterances:
            confidence = confidences.get(said[:3])
            last = said.line if has_text else "" if confidence is None else f"{confidence:.3f}"
            rows.append([recording, f"{said.start:.3f}", f"{said.end:.3f}", said.speaker, last])
    return format_table(rows)


def format_table(rows: Iterable[Sequence[str]]) -> str:
    """CSV for a spreadsheet, which would run a cell that starts like a formula."""
    table = csv.writer(out := io.StringIO(), lineterminator="\n")
    table.writerows([re.sub(r"^(?=[=+@-])", "'", cell) for cell in row] for row in rows)
    # Without the mark, Excel takes UTF-8 for a code page.
    return "\ufeff" * (not out.getvalue().isascii()) + out.getvalue()


def format_lhotse(corpus: Corpus, channels: Mapping[str, Mapping[str, int]]) -> str:
    """`channels` is by recording and speaker."""
    lines = []
    for key, recording, speaker, said in _entries(corpus):
        start, end = _span(said)
        supervision = {"id": key, "recording_id": recording, "start": start}
        channel = channels.get(recording, {}).get(said.speaker, 0)
        supervision |= {"duration": round(end - start, 3), "channel": channel, "speaker": speaker}
        supervision |= {"text": said.line} if said.words else {}
        lines.append(json.dumps(supervision, ensure_ascii=False) + "\n")
    return "".join(lines)


def kaldi_files(corpus: Corpus, sources: Mapping[str, Name]) -> dict[str, str]:
    """Sorted as Kaldi demands: by key, and by speaker at once."""
    entries = sorted(_entries(corpus), key=lambda entry: entry.key)
    if [entry.speaker for entry in entries] != sorted(entry.speaker for entry in entries):
        # As with Ann and Ann-Marie. No character of a name sorts before this one.
        entries = sorted(_entries(corpus, "!"), key=lambda entry: entry.key)
    keys: dict[str, list[str]] = {}
    for entry in entries:
        keys.setdefault(entry.speaker, []).append(entry.key)
    recordings = sorted(name for name in corpus if corpus[name])
    rows = {
        "segments": ["{} {} {:.3f} {:.3f}".format(*e[:2], *_span(e.said)) for e in entries],
        "utt2spk": [f"{entry.key} {entry.speaker}" for entry in entries],
        "spk2utt": [" ".join([speaker, *own]) for speaker, own in keys.items()],
        "reco2num_spk": [f"{r} {len({said.speaker for said in corpus[r]})}" for r in recordings],
        # Also with no words, since lhotse and Kaldi's checks ask for the file.
        "text": [f"{entry.key} {entry.said.line}".rstrip() for entry in entries],
    }
    if sources:
        rows["wav.scp"] = [
            f"{recording} {for_kaldi(sources[recording])}" for recording in recordings
        ]
    turns = (format_rttm(r, (Turn(*said[:3]) for said in corpus[r])) for r in recordings)
    files = {name: "".join(f"{row}\n" for row in own) for name, own in rows.items()}
    return {"rttm": "".join(turns), **files}


def _entries(corpus: Corpus, joint: str = "-") -> list[_Entry]:
    """A speaker's id holds for the whole corpus, so an anonymous one takes its recording's."""
    entries: dict[str, _Entry] = {}
    for recording, utterances in corpus.items():
        for said in utterances:
            speaker = as_id(said.speaker)
            prefix = f"{speaker}{joint}{recording}"
            if len(corpus) > 1 and ANONYMOUS.fullmatch(speaker):
                prefix = speaker = f"{recording}-{speaker}"
            key = f"{prefix}{joint}{round(100 * said.start):08d}-{round(100 * said.end):08d}"
            while key in entries:
                key += "x"
            entries[key] = _Entry(key, recording, speaker, said)
    return list(entries.values())


def _span(said: Utterance) -> tuple[float, float]:
    """Neither Kaldi nor lhotse takes a segment of no length."""
    return round(said.start, 3), round(max(said.end, said.start + 0.001), 3)


def _has_text(corpus: Corpus) -> bool:
    return any(said.words for own in corpus.values() for said in own)
