"""The same four words in the JSON of each recogniser."""

import json
from pathlib import Path

import pytest

from pembtools import Turn, label_transcript

TEXT, PLAIN = "Hello there. Oh, hi!", "hello there oh hi"
TIMES = [(200, 800), (1000, 1900), (2100, 2600), (2800, 3500)]
WORDS = [(word, *times) for word, times in zip(TEXT.split(), TIMES, strict=True)]
LOWER = [(word, *times) for word, times in zip(PLAIN.split(), TIMES, strict=True)]
SPACED = [(f" {word}", start, end) for word, start, end in WORDS]
TOKENS = [("Hel", 200, 500), ("lo", 500, 800), *SPACED[1:]]
MARKED = [WORDS[0], LOWER[1], (".", 1900, 1900), ("Oh", 2100, 2600), (",", 2600, 2600), LOWER[3]]
MARKED += [("!", 3500, 3500)]
WHOLE = [(TEXT, 200, 3500)]


def timed(keys, rows=WORDS, time=lambda ms: ms / 1000, **more):
    """`keys` names the text, the start, and the end or the duration."""
    text, start, last = keys.split()
    is_length = last.lower().startswith("duration")
    return [{text: w, start: time(a), last: time(b - a * is_length), **more} for w, a, b in rows]


def ticks(ms):
    return ms * 10_000


def item(word, start, end, kind, time):
    kind = kind if word.isalpha() else "punctuation"
    times = {"start_time": time(start / 1000), "end_time": time(end / 1000)}
    times = {} if time is str and kind == "punctuation" else times  # Amazon's has none.
    return {"type": kind, "alternatives": [{"content": word}], **times}


def best(**alternative):
    return {"alternatives": [alternative]}


def google(keys, rows=WORDS, **more):
    return timed(f"word {keys}", rows, lambda ms: f"{ms / 1000:.3f}s", **more)


def azure_batch(**words):
    spans = {"offsetInTicks": 2e6, "duration": "PT3.3S", "durationInTicks": 33e6}
    phrase = {"channel": 0, **spans, "nBest": [{"lexical": PLAIN, "display": TEXT, **words}]}
    return {"timestamp": "2024-01-01T00:00:00Z", "recognizedPhrases": [phrase]}


def azure_fast(keys):
    return {"phrases": timed(keys, WHOLE, int, words=timed(keys, WORDS, int))}


BASIC, IN_TICKS = "text start end", "offsetInTicks durationInTicks"
AMAZON = [item(*row, "pronunciation", str) for row in MARKED]
DEEPGRAM = timed("word start end", LOWER)
DEEPGRAM = [own | {"punctuated_word": w} for own, w in zip(DEEPGRAM, TEXT.split(), strict=True)]
LIVE = {"start": 0, "duration": 4, "channel": best(transcript=TEXT, words=DEEPGRAM)}
V1 = best(transcript=TEXT, words=google("startTime endTime"))
TAGGED = best(words=google("startTime endTime", speakerTag=1))
V2 = google("startOffset endOffset")
FROM_ZERO = [{"word": "Hello", "endOffset": "0.800s"}, *V2[1:]]
AZURE = {"Display": TEXT, "Words": timed("Word Offset Duration", LOWER, ticks)}
REV = timed("value ts end_ts", MARKED, type="text")
REV = [own if own["value"].isalpha() else {"type": "punct", "value": own["value"]} for own in REV]
for place in (5, 3, 1):
    REV.insert(place, {"type": "punct", "value": " "})
ELEVEN = timed(BASIC, type="word")
ELEVEN += timed(BASIC, [(" ", 800, 1000), (" ", 1900, 2100), (" ", 2600, 2800)], type="spacing")
ELEVEN = {"text": TEXT, "words": sorted(ELEVEN, key=lambda word: word["start"])}
GLADIA = timed(BASIC, WHOLE, channel=0, words=timed("word start end", [WORDS[0], *SPACED[1:]]))
GLADIA = {"transcription": {"full_transcript": TEXT, "utterances": GLADIA}}
WATSON = best(transcript=f"{PLAIN} ", timestamps=[[w, a / 1000, b / 1000] for w, a, b in LOWER])
VOSK = {"result": timed("word start end", LOWER), "text": PLAIN}
NEMO = timed("word start end")
FUNASR = timed(BASIC, [("Hello there.", 200, 1900), ("Oh, hi!", 2100, 3500)], int)

VALUES = {
    "AssemblyAI": {"audio_duration": 4, "text": TEXT, "words": timed(BASIC, WORDS, int)},
    "Deepgram": {"results": {"channels": [LIVE["channel"]]}},
    "Deepgram, live": [LIVE | {"is_final": False}, LIVE | {"is_final": True}],
    "Amazon": {"results": {"transcripts": [{"transcript": TEXT}], "items": AMAZON}},
    "Amazon, by channel": {"results": {"channel_labels": {"channels": [{"items": AMAZON}]}}},
    "Google v1": {"results": [V1]},
    "Google v1, speaker tags": {"done": True, "response": {"results": [V1, TAGGED]}},
    "Google v2": {"results": [best(transcript=TEXT, words=V2)]},
    "Google v2, zero left out": {"results": [best(transcript=TEXT, words=FROM_ZERO)]},
    "Azure, batch": azure_batch(words=timed(f"word {IN_TICKS}", LOWER, ticks)),
    "Azure, display": azure_batch(displayWords=timed(f"displayText {IN_TICKS}", WORDS, ticks)),
    "Azure, fast": azure_fast("text offsetMilliseconds durationMilliseconds"),
    "Azure, fast, preview": azure_fast("text offset duration"),
    "Azure, real time": {"Offset": ticks(200), "Duration": ticks(3300), "NBest": [AZURE]},
    "Speechmatics": {"results": [item(*row, "word", float) for row in MARKED]},
    "Rev AI": {"monologues": [{"speaker": 0, "elements": REV}]},
    "ElevenLabs": ELEVEN,
    "ElevenLabs, by channel": {"transcripts": [ELEVEN | {"channel_index": 0}]},
    "Gladia": {"status": "done", "result": GLADIA},
    "Gladia, live": {"type": "post_final_transcript", "data": GLADIA},
    "IBM Watson": {"result_index": 0, "results": [WATSON | {"final": True}]},
    "Vosk": [{"text": ""}, VOSK],
    "Vosk, alternatives": best(**VOSK),
    "NeMo": {"text": TEXT, "timestamp": {"word": NEMO}},
    "NeMo, manifest": {"audio_filepath": "talk.wav", "pred_text": TEXT, "word": NEMO},
    "parakeet-mlx": {"text": TEXT, "sentences": timed(BASIC, WHOLE, tokens=timed(BASIC, TOKENS))},
    "FunASR": [{"key": "talk", "text": TEXT, "timestamp": TIMES, "sentence_info": FUNASR}],
    "Soniox": {"text": TEXT, "tokens": timed("text start_ms end_ms", TOKENS, int)},
}


@pytest.mark.parametrize("name", VALUES)
def test_each_speaker_gets_their_words(name):
    path = Path("talk.json")
    path.write_text(json.dumps(VALUES[name]))
    labelled = json.loads(label_transcript([Turn(0, 2, "ann"), Turn(2, 4, "bob")], path, "json"))
    words = [word for segment in labelled["segments"] for word in segment.get("words", [])]
    is_plain = name.startswith(("IBM", "Vosk"))
    ann, bob = ("hello there", "oh hi") if is_plain else ("Hello there.", "Oh, hi!")
    said = [(segment["speaker"], segment["text"].strip()) for segment in labelled["segments"]]
    assert said == [("ann", ann), ("bob", bob)]
    if name != "FunASR":  # Only its sentences' times are read.
        assert [round(word["end"] * 1000) for word in words] == [end for _, end in TIMES]
