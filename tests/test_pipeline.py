"""The Python object that holds the nets, and its results."""

import dataclasses
import json
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import torch
from helpers import library, shell
from scipy.signal import welch

import pembtools
from pembtools import Cancelled, DownloadError, InputError, Pipeline, ProcessingError
from pembtools.nets.onnx_net import OnnxNet
from pembtools.pipeline.recogniser import Recogniser
from pembtools.runtime.threads import single_threaded_blas

RATE = 16_000
KNOWN = [(1, 4, "Ann Lee"), (9, 12, "Bob")]


@pytest.fixture(scope="module")
def talk(two_voices):
    return np.concatenate([voice[: 8 * RATE] for voice in two_voices])


@pytest.fixture(scope="module")
def pipeline(whisper, campplus, segmenter):
    return Pipeline(extractor=campplus, segmenter=segmenter, asr=whisper)


@pytest.fixture(scope="module")
def transcript(pipeline, talk):
    return pipeline.transcribe(talk, RATE)


def test_a_transcript_is_typed_and_plain_data(transcript):
    assert (transcript.language, transcript.duration) == ("en", 16.0)
    assert {
        (word.speaker, word.start > 8) for word in transcript.words if not 6 < word.start < 9
    } == {
        ("spk1", False),
        ("spk2", True),
    }
    assert all(0 <= own.confidence <= 1 for own in (*transcript.words, *transcript.utterances))
    assert json.loads(json.dumps(dataclasses.asdict(transcript)))["turns"][0][2] == "spk1"
    transcript.write("talk.json")
    assert pembtools.Transcript.read("talk.json").format("srt") == transcript.format("srt")
    with pytest.raises(InputError, match="tells no format"):
        transcript.write("talk.pdf")


def test_threads_get_the_same_result_and_load_no_net(pipeline, talk, transcript, monkeypatch):
    for net in (OnnxNet, Recogniser):
        monkeypatch.setattr(net, "__init__", None)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(pipeline.transcribe, [talk] * 3, [RATE] * 3)) == [transcript] * 3


def test_a_forked_worker_can_use_its_parents_pipeline(whisper, talk):
    soundfile.write("a.wav", talk[: 4 * RATE], RATE)
    Path("program.py").write_text(f"""
import multiprocessing, pembtools
pipeline = pembtools.Pipeline(asr="{whisper}")
def work(_):
    return [word.text for word in pipeline.transcribe("a.wav").words]
first = work(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(len(first) > 3 and pool.map(work, [0]) == [first])
""")
    assert shell("timeout 200 python program.py").stdout == "True\n"


def test_threads_leave_the_programs_blas_as_it_was():
    from threadpoolctl import threadpool_info, threadpool_limits

    with threadpool_limits(2, "blas"):
        before, first, second = threadpool_info(), single_threaded_blas(), single_threaded_blas()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threadpool_info() != before
        second.__exit__(None, None, None)
        assert threadpool_info() == before


def test_progress_goes_through_the_stages_and_utterances_come_before_the_end(pipeline, talk):
    events = []
    transcript = pipeline.transcribe(
        np.tile(talk, 3), RATE, progress=lambda *own: events.append(own), on_utterance=events.append
    )
    steps = [own for own in events if len(own) == 2]
    stages = ["segmentation", "x-vectors", "clustering", "languages", "words"]
    assert list(dict(steps).items()) == [(stage, 1.0) for stage in stages]
    assert all(a <= b for (one, a), (other, b) in pairwise(steps) if one == other)
    assert [own for own in events if len(own) > 2] == transcript.utterances
    early = events[events.index(transcript.utterances[0]) :]
    assert any(len(own) == 2 and own[1] < 1 for own in early)


@pytest.mark.parametrize("stage", ["segmentation", "x-vectors", "clustering", "languages", "words"])
def test_cancelling_ends_the_stage_that_runs_and_spoils_nothing(pipeline, talk, transcript, stage):
    cancel, steps = threading.Event(), []

    def progress(name, share):
        steps.append((name, share))
        if name == stage:
            cancel.set()

    with pytest.raises(Cancelled):
        pipeline.transcribe(talk, RATE, progress=progress, cancel=cancel)
    assert steps[-1] == (stage, 0)
    assert pipeline.diarize(talk, RATE) == transcript.turns


def test_cancelling_stops_the_decoder(talk):
    soundfile.write("talk.flac", talk, RATE)
    looks, stages = iter(range(10)), []
    cancel = SimpleNamespace(is_set=lambda: next(looks, None) is None)
    with pytest.raises(Cancelled) as raised:
        Pipeline().diarize("talk.flac", cancel=cancel, progress=lambda *told: stages.append(told))
    assert not stages and any(entry.path.name == "decoder.py" for entry in raised.traceback)


def test_clustering_anew_equals_a_new_run_and_needs_no_net(pipeline, talk, transcript, monkeypatch):
    expected, one = (
        pipeline.transcribe(talk, RATE, known=KNOWN),
        pipeline.diarize(talk, RATE, num_speakers=1),
    )
    monkeypatch.setattr(OnnxNet, "run", None)
    fixed = pickle.loads(pickle.dumps(transcript)).recluster(known=KNOWN)
    assert fixed == expected and {word.speaker for word in fixed.words} == {"Ann Lee", "Bob"}
    assert fixed.recluster(known=[]) == transcript and fixed.turns.recluster() == fixed.turns
    assert transcript.turns.recluster(num_speakers=1) == one
    with pytest.raises(InputError, match="outside the recording"):
        transcript.recluster([(50, 51, "Cy")])


def test_a_known_turn_holds_even_for_one_word_of_a_sentence(transcript):
    word = max(transcript.words[2:8], key=lambda own: own.end - own.start)
    fixed = transcript.recluster([*KNOWN[1:], (word.start, word.end, "Bob")])
    assert [own.speaker for own in fixed.words if own[:3] == word[:3]] == ["Bob"]


def test_channels_are_clustered_anew_and_have_doubts(pipeline, two_voices):
    first, second = (voice[: 8 * RATE] for voice in two_voices)
    stereo = np.c_[np.pad(first, (0, 6 * RATE)), np.pad(second, (6 * RATE, 0))]
    turns = pipeline.diarize(stereo, RATE, channels="speakers")
    assert turns.recluster(KNOWN) == pipeline.diarize(
        stereo, RATE, channels="speakers", known=KNOWN
    )
    assert {turn.speaker for turn in turns.doubts} == {"spk1", "spk2"}


def test_a_clip_of_a_few_samples_has_no_words(pipeline, talk):
    for samples in (talk[:0], talk[RATE : RATE + 200]):
        assert pipeline.transcribe(samples, RATE, speech=[(0, 0.0125)]).words == []


def test_a_failure_is_told_from_bad_input_and_old_code_catches_both(pipeline, talk, monkeypatch):
    with pytest.raises(InputError) as caught:
        pipeline.diarize("absent.wav")
    assert not isinstance(caught.value, ProcessingError)
    monkeypatch.setattr(library("huggingface_hub").constants, "HF_HUB_OFFLINE", True)
    monkeypatch.setenv("PEMB_MODELS", "none")
    for absent in ({"extractor": "hf://a/b/c.onnx"}, {"asr": "no/such"}):
        with pytest.raises(InputError, match="cannot download") as caught:
            Pipeline(**absent)
        assert isinstance(caught.value, DownloadError)
    with pytest.raises(ProcessingError, match="gives NaN"):
        Pipeline(extractor=lambda samples: np.full(8, np.nan)).diarize(talk, RATE)


def spectrum(samples):
    assert samples.dtype == np.float32 and len(samples) >= RATE / 2
    return torch.tensor(welch(samples, nperseg=128)[1] ** 0.5, requires_grad=True)[None]


def test_a_function_is_an_extractor():
    """Each "speaker" is noise with a tone of its own."""
    time, noise = np.arange(6 * RATE) / RATE, np.random.default_rng(0).normal(0, 0.01, 18 * RATE)
    sound = np.concatenate([0.1 * np.sin(2 * np.pi * pitch * time) for pitch in (500, 3000, 500)])
    regions = [(0, 5.9), (6, 11.9), (12, 18)]
    turns = pembtools.diarize(sound + noise, RATE, extractor=spectrum, speech=regions)
    assert [turn[:3] for turn in turns] == [
        (*own, f"spk{n}") for own, n in zip(regions, "121", strict=True)
    ]


@pytest.mark.parametrize("result", [None, "a", np.ones((3, 4))])
def test_a_function_that_gives_no_vector_is_named(result):
    with pytest.raises(InputError, match="must return one vector"):
        Pipeline(extractor=lambda samples: result)


def test_xvectors_need_no_model():
    rng, truth = np.random.default_rng(1), np.arange(90) // 10 % 3
    xvectors = rng.normal(size=(3, 128))[truth] + rng.normal(size=(90, 128))
    turns = pembtools.diarize_xvectors(xvectors, [(1.5 * n, 1.5 * n + 1.5) for n in range(90)])
    assert [turn[:3] for turn in turns] == [
        (15 * n, 15 * n + 15, f"spk{n % 3 + 1}") for n in range(9)
    ]
