"""Languages by speaker, and sounds that get no words, with the smallest Whisper."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from helpers import pemb, refusal

from pembtools import Pipeline, Turn
from pembtools.transcripts.languages import Opinion, cut_into_pieces, languages_of

RATE = 16_000


def read(file, start=0, end=None):
    samples, rate = soundfile.read(file, dtype="float32", always_2d=True)
    return soxr.resample(samples[start * rate : end and end * rate].mean(axis=1), rate, RATE)


@pytest.fixture(scope="module")
def spoken(data):
    return {
        "en": read(data / "varied/sample.flac", 10),
        "fr": read(data / "varied/frint980428.flac"),
    }


@pytest.fixture(scope="module")
def pipeline(whisper, campplus, segmenter):
    return Pipeline(extractor=campplus, segmenter=segmenter, asr=whisper)


@pytest.mark.parametrize(
    ("order", "options"),
    [
        (("en", "fr"), {}),
        (("fr", "en"), {}),
        (("fr", "en"), {"num_speakers": 1}),
        (("en", "fr"), {"language": "fr,en-GB"}),
    ],
)
def test_each_part_is_in_its_own_language(pipeline, spoken, order, options):
    first, second = (spoken[own] for own in order)
    transcript = pipeline.transcribe(np.r_[first, np.zeros(RATE), second], RATE, **options)
    texts = {"en": "", "fr": ""}
    for said in transcript.utterances:
        texts[said.language] += said.text
        # A laugh that is a speaker of its own may pass for a word of either.
        assert said.language == order[said.start > len(first) / RATE] or said.end - said.start < 1.5
    assert "new jersey" in texts["en"].lower() and "consultation" in texts["fr"]


def test_a_song_gets_no_words_and_does_not_choose_the_language(
    whisper, spoken, data, campplus, segmenter
):
    soundfile.write(
        "a.wav", np.r_[read(data / "music/lets-go-fishin.opus", 28, 58), spoken["fr"]], RATE
    )
    nets = "--extractor", campplus, "--segmenter", segmenter, "--asr", whisper
    done = pemb("transcribe", *nets, "--format=json", "a.wav")
    found = json.loads(done.stdout)
    assert found["language"] == "fr" and "language fr" in done.stderr
    assert min(own["start"] for own in found["segments"]) > 29 and "not speech" in done.stderr


def test_a_cry_gets_no_words_under_a_persons_label(pipeline, spoken, data):
    cries = [read(file) for file in sorted(data.glob("noise/baby-cry-*"))[1:4]]
    transcript = pipeline.transcribe(np.concatenate([spoken["en"], *cries]), RATE, num_speakers=2)
    assert transcript.turns[-1].end > 28 and 18 < transcript.words[-1].end < 21


def test_a_translation_is_english_with_speakers(pipeline, spoken):
    transcript = pipeline.transcribe(np.r_[spoken["en"], spoken["fr"]], RATE, translate=True)
    early, late = (
        [u for u in transcript.utterances if (u.start > 19.5) == own] for own in (False, True)
    )
    text = " ".join(said.text for said in late)
    assert " the " in text and "avril" not in text and transcript.translated
    assert {said.speaker for said in early}.isdisjoint(said.speaker for said in late)


@pytest.mark.parametrize("code", ["yue", "en,xx"])
def test_a_language_that_the_model_lacks_is_refused(whisper, code):
    Path("a.wav").touch()
    assert "does not know" in refusal("transcribe", "--asr", whisper, "--language", code, "a.wav")


@pytest.mark.parametrize(
    ("heard", "expected"),
    [
        ({"a": "en en cy en", "b": "en"}, "en en en en en"),  # one stray piece
        ({"a": "en en en", "b": "fr"}, "en en en fr"),  # a guest
        ({"a": "en en fr fr fr en"}, "en en fr fr fr en"),  # an interpreter
        ({"a": "en en en", "b": "fr?"}, "en en en fr"),  # English is seldom quite ruled out
        ({"a": "es es es ca? ca? ca? ca? es"}, "es " * 8),  # a close language
        ({"a": "fr fr fr", "b": "?"}, "fr fr fr fr"),  # a mumble
    ],
)
def test_a_speaker_changes_language_only_on_good_evidence(heard, expected):
    turns = [Turn(9 * n, 9 * n + 5, who) for who in heard for n in range(len(heard[who].split()))]
    unsure = {
        "?": {"de": 0.4, "fr": 0.1},
        "fr?": {"fr": 0.8, "en": 0.04},
        "ca?": {"ca": 0.7, "es": 0.25},
    }
    odds = [unsure.get(own, {own: 0.95}) for own in " ".join(heard.values()).split()]
    opinions = {turn: Opinion(1, own, 0, 0) for turn, own in zip(turns, odds, strict=True)}
    found = languages_of(cut_into_pieces(turns).values(), opinions)
    assert [found[turn] for turn in turns] == expected.split()
