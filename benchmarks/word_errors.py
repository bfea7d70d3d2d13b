"""Word error rates from meeteval, without case and punctuation. Fillers count as words."""

import json
import logging
import re
import sys
from collections.abc import Mapping
from pathlib import Path

from meeteval.wer import cp_word_error_rate, siso_word_error_rate

PEER = sys.executable, Path(__file__).with_name("peer_whisper.py")

Said = list[tuple[str, str]]  # speaker, text

logging.getLogger("meeteval").setLevel(logging.ERROR)


def said_in(text: str, recording: str | None = None) -> Said:
    segments = json.loads(text)["segments"]
    return [(own["speaker"], own["text"]) for own in segments if own.get("recording") == recording]


def wer(truth: Mapping[str, Said], found: Mapping[str, Said]) -> float:
    rates = (siso_word_error_rate(_plain(own), _plain(found[name])) for name, own in truth.items())
    return 100 * sum(rates).error_rate


def cp_wer(truth: Mapping[str, Said], found: Mapping[str, Said]) -> float:
    def by_speaker(said: Said) -> dict[str, str]:
        return {who: _plain([own for own in said if own[0] == who]) for who, _ in said}

    rates = (
        cp_word_error_rate(by_speaker(own), by_speaker(found[name]), False, False)
        for name, own in truth.items()
    )
    return 100 * sum(rates).error_rate


def _plain(said: Said) -> str:
    text = " ".join(text for _, text in said).lower()
    return re.sub(r"\bok\b", "okay", re.sub(r"[^\w' ]", " ", text))
