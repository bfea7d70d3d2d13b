"""Our JSON. It has Whisper's layout, so that what reads that reads this, and so do we."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pembtools.base.limits import MAX_SECONDS
from pembtools.formats.text import checked_time
from pembtools.formats.transcripts.json_values import as_label, find, find_all
from pembtools.formats.transcripts.located_json import Located
from pembtools.transcripts.cues import Utterance, Word
from pembtools.transcripts.dialogue import Dialogue


def format_json(dialogues: Sequence[Dialogue]) -> str:
    about = {own.recording: _about(own) for own in dialogues}
    head = next(iter(about.values())) if len(about) == 1 else {"recordings": about}
    segments = [_segment(said, own) for own in dialogues for said in own.utterances]
    whole = head | {"segments": segments} if any(about.values()) else {"segments": segments}
    return json.dumps(whole, indent=2, ensure_ascii=False) + "\n"


def described(dialogue: Dialogue, top: Mapping[str, Any]) -> Dialogue:
    """With what the file says of its recording."""
    listed = top.get("recordings")
    about = listed.get(dialogue.recording) if isinstance(listed, dict) else top
    if not isinstance(about, Located):
        return dialogue
    duration, language = find(about, "duration"), find(about, "language")
    if "segments" in top and isinstance(duration, float) and duration > 0:
        checked_time(duration, f"duration {duration}", about)  # Other layouts have other units.
    return replace(
        dialogue,
        duration=duration if _is_number(duration) and duration <= MAX_SECONDS else None,
        language=as_label(language, about) if isinstance(language, str) else None,
        translated=find(about, "translated") is True,
        has_cues=dialogue.has_cues and find(about, "has_cues") is not False,
    )


def name_probabilities(top: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """By recording and speaker."""
    found: dict[str, dict[str, float]] = {}
    for segment in _segments(top):
        if _is_number(segment.get("name_probability")):
            recording, speaker = (
                as_label(segment.get(key), segment) for key in ("recording", "speaker")
            )
            found.setdefault(recording or "", {})[speaker or ""] = segment["name_probability"]
    return found


def edited_segments(top: Mapping[str, Any]) -> list[Located]:
    """Those whose words do not agree with their text, or have none with their speaker."""

    def differs(segment: Located) -> bool:
        if not (words := find_all(segment, "words.*.word")):
            return False
        speakers = find_all(segment, "words.*.speaker")
        texts = (
            "".join(str(own).split()) for own in ("".join(map(str, words)), segment.get("text"))
        )
        return len(set(texts)) > 1 or (bool(speakers) and segment.get("speaker") not in speakers)

    return list(filter(differs, _segments(top)))


def _segments(top: Mapping[str, Any]) -> list[Located]:
    return [own for own in find_all(top, "segments.*") if isinstance(own, Located)]


def _is_number(value: Any) -> bool:
    return isinstance(value, float) and math.isfinite(value) and value >= 0


def _about(dialogue: Dialogue) -> dict[str, Any]:
    about = {"language": dialogue.language, "duration": dialogue.duration}
    about |= {"translated": True} if dialogue.translated else {}
    about |= {} if dialogue.has_cues else {"has_cues": False}
    return {key: value for key, value in about.items() if value is not None}


def _segment(said: Utterance, dialogue: Dialogue) -> dict[str, Any]:
    segment = {
        "recording": dialogue.recording or None,
        "start": said.start,
        "end": said.end,
        "speaker": said.speaker,
        "text": said.text,
        "channel": said.channel or None,
        "language": said.language,
        "speaker_confidence": said.confidence,
        "name_probability": dialogue.name_probabilities.get(said.speaker),
    }
    is_timed = any(word.span for word in said.words)
    words = {"words": [_word(word, said.speaker) for word in said.words]} if is_timed else {}
    known = {key: value for key, value in segment.items() if value is not None}
    return {k: round(v, 3) if isinstance(v, float) else v for k, v in known.items()} | words


def _word(word: Word, speaker: str) -> dict[str, Any]:
    values = zip(
        ("word", "start", "end", "probability", "speaker"), (*word[:4], speaker), strict=True
    )
    return {key: value for key, value in values if value is not None}
