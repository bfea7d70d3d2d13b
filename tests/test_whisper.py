"""A real recogniser on a real conversation."""

import json
from pathlib import Path

import soundfile
from helpers import library, pemb

from pembtools import read_rttm

START, END = 45, 75  # One speaker hands over to another at about 60 s.


def test_the_words_of_whisper_get_the_speakers_of_the_reference(data, campplus, whisper_tiny):
    transformers = library("transformers")
    samples, rate = soundfile.read(data / "conversations" / "willh.flac", dtype="float32")
    samples = samples[START * rate : END * rate]
    soundfile.write("talk.wav", samples, rate)
    recognise = transformers.pipeline("automatic-speech-recognition", whisper_tiny, device="cpu")
    heard = recognise(samples, return_timestamps="word", generate_kwargs={"num_beams": 1})
    Path("talk.json").write_text(json.dumps(heard))

    options = "--extractor", campplus, "talk.wav"
    labelled = pemb("diarize", "--transcript=talk.json", *options).stdout
    rttm = pemb("diarize", *options).stdout
    assert labelled == pemb("label-transcript", "-", "talk.json", stdin=rttm).stdout

    words = [word for own in json.loads(labelled)["segments"] for word in own["words"]]
    assert [word["word"].strip() for word in words] == heard["text"].split()
    reference = read_rttm(data / "conversations" / "ref.rttm")["willh"]
    pairs = [
        (word["speaker"], turn.speaker)
        for word in words
        for turn in reference
        if turn.start < START + (word["start"] + word["end"]) / 2 < turn.end
    ]
    first, last = pairs[0], pairs[-1]
    assert len(pairs) > 50 and first[0] != last[0] and first[1] != last[1]
    assert pairs.count(first) + pairs.count(last) > 0.95 * len(pairs)
