"""Words from pemb-stream --asr and from `Stream`."""

import itertools
import json
import os
import pty
import subprocess
from contextlib import suppress

import numpy as np
import pytest
from helpers import library, pemb, refusal
from serving import RATE

from pembtools import Caption, InputError, Stream, Transcript
from pembtools.live import pace
from pembtools.pipeline.recogniser import Recogniser


@pytest.fixture
def captions(campplus, segmenter, whisper, monkeypatch):
    """With the seconds that had been fed. Each step takes `cost` by the stream's own clock."""

    def of(samples, block=RATE // 4, cost=0.0, **options):
        ticks = itertools.count(0, cost)
        monkeypatch.setattr(pace, "monotonic", lambda: next(ticks))
        stream = Stream(extractor=campplus, segmenter=segmenter, asr=whisper, **options)
        found = [
            ((first + block) / RATE, event)
            for first in range(0, len(samples), block)
            for event in stream.feed(samples[first : first + block])
        ]
        found += [(len(samples) / RATE, event) for event in stream.close()]
        return [(now, event) for now, event in found if isinstance(event, Caption)]

    return of


def finals(captions):
    return [own for _, own in captions if own.kind == "final"]


def test_final_words_come_soon_in_order_and_after_interim_ones(captions, visit):
    found = captions(visit.samples)
    assert visit.check((own.speaker, own.text) for own in finals(found)) == ["spk1", "spk2"]
    words = [(now, word) for now, own in found if own.kind == "final" for word in own.words]
    assert np.median([now - word.end for now, word in words]) < 3
    assert all(one.end <= two.start for (_, one), (_, two) in itertools.pairwise(words))
    assert [own.kind for _, own in found if "exactly" in own.text][-2:] == ["interim", "final"]
    reached = 0
    for _, own in found:
        assert own.start >= reached
        reached = own.end if own.kind == "final" else reached
    assert found[-1][1].kind == "final" or not found[-1][1].words


def test_final_words_depend_neither_on_blocks_nor_on_interim_ones(captions, visit):
    samples = visit.clip(0, 10)
    plain = captions(samples, block=77_777, interim=False)
    assert finals(captions(samples)) == [own for _, own in plain]


def test_a_stream_that_is_behind_drops_interim_words_and_no_final_one(captions, visit, caplog):
    found = captions(visit.samples, cost=2.0, language="en")
    visit.check((own.speaker, own.text) for own in finals(found))
    assert not [own for now, own in found if own.kind == "interim" and now > 3]
    assert caplog.text.count("interim words are left out") == 1


def test_final_words_that_whisper_says_again_are_not_doubled(captions, visit, monkeypatch):
    continued = Recogniser.continued

    def stammering(whisper, samples, language, prompt, said, in_haste):
        tokens = continued(whisper, samples, language, prompt, said, in_haste)
        lengths = itertools.accumulate(len(token.text) for token in tokens)
        given = [token for token, end in zip(tokens, lengths, strict=True) if end <= len(said)]
        return given + tokens if len(said.split()) >= 4 else tokens

    monkeypatch.setattr(Recogniser, "continued", stammering)
    found = finals(captions(visit.samples, interim=False))
    visit.check((own.speaker, own.text) for own in found)
    assert sum(len(own.words) for own in found) < len(visit.truth) + 4


def test_new_words_that_whisper_says_twice_are_not_doubled(captions, visit, monkeypatch):
    continued, echoes = Recogniser.continued, []

    def echoing(whisper, samples, language, prompt, said, in_haste):
        tokens = continued(whisper, samples, language, prompt, said, in_haste)
        lengths = itertools.accumulate(len(token.text) for token in tokens)
        new = [token for token, end in zip(tokens, lengths, strict=True) if end > len(said)]
        if not said or sum(token.text.startswith(" ") for token in new) < 4:
            return tokens
        echoes.append(new)
        times = np.linspace(new[0].start, new[-1].end, 2 * len(new) + 1).tolist()
        spans = zip(2 * new, times, times[1:], strict=False)
        return tokens[: -len(new)] + [own._replace(start=a, end=b) for own, a, b in spans]

    monkeypatch.setattr(Recogniser, "continued", echoing)
    found = finals(captions(visit.samples, interim=False))
    visit.check((own.speaker, own.text) for own in found)
    assert echoes and sum(len(own.words) for own in found) < len(visit.truth) + 4


def test_silence_and_noise_have_no_words(captions):
    noise = np.random.default_rng(0).normal(0, 0.05, 5 * RATE)
    assert captions(np.concatenate([0 * noise, noise])) == []


def test_a_word_after_a_long_silence_has_its_time(captions, visit):
    samples = np.concatenate([visit.clip(2, 6), np.zeros(45 * RATE, np.int16), visit.clip(6, 10)])
    words = [word for own in finals(captions(samples, interim=False)) for word in own.words]
    assert "exactly" in words[-1].text and 51.5 < words[-1].start < 53
    assert not [word for word in words if 4.5 < word.start < 49]


@pytest.fixture
def options(best_nets, whisper):
    return *best_nets, "--asr", whisper, "--language=en"


def test_text_reads_as_a_transcript(options, visit):
    with open("visit.txt", "w") as file:
        file.write(pemb("stream", *options, visit.file).stdout)
    visit.check((own.speaker, own.text) for own in Transcript.read("visit.txt").utterances)


def test_webvtt(options, visit):
    cues = library("webvtt").from_string(
        pemb("stream", *options, "--format=vtt", visit.file).stdout
    )
    assert visit.check((cue.voice, cue.text) for cue in cues) == ["spk1", "spk2"]
    assert all(one.start < one.end <= two.start for one, two in itertools.pairwise(cues))


def test_json_has_turns_and_words(options, visit):
    out = pemb("stream", *options, "--json", "--raw=s16le", "-", stdin=visit.samples.tobytes())
    events = list(map(json.loads, out.stdout.splitlines()))
    words = [word for own in events if own["event"] == "final" for word in own["words"]]
    assert visit.check((word["speaker"], word["word"]) for word in words) == ["spk1", "spk2"]
    assert {"start", "end"} < {own["event"] for own in events}


def test_a_terminal_shows_interim_words_in_faint_type(options, visit):
    screen, terminal = pty.openpty()
    command = ["pemb-stream", *map(str, options), "--raw=s16le", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=terminal) as process:
        os.close(terminal)
        process.communicate(visit.clip(6, 10).tobytes())
    shown = b""
    with suppress(OSError):
        while part := os.read(screen, 9999):
            shown += part
    os.close(screen)
    assert b"\x1b[K" in shown and b"exactly" in shown


@pytest.mark.parametrize("option", ["--language=en", "--vocabulary=Kaldi", "--format=vtt"])
def test_options_for_words_need_a_recogniser(option):
    assert "need --asr" in refusal("stream", option, "-")


def test_an_unknown_language_is_refused_at_once(whisper):
    with pytest.raises(InputError, match="xx"):
        Stream(asr=whisper, language="xx")
