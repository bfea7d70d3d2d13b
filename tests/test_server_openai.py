"""pemb-serve, called by OpenAI's own client and by curl."""

import base64
import io
import json

import pytest
import soundfile
from helpers import library, need, shell, turns_in
from serving import KEY, RATE

import pembtools


@pytest.fixture
def transcribe(served, visit):
    create = served.openai().audio.transcriptions.create
    return lambda **options: create(**{"file": visit.file, "model": "whisper-1"} | options)


def as_wav(samples):
    soundfile.write(file := io.BytesIO(), samples, RATE, format="WAV")
    return file.getvalue()


def data_url(samples):
    return f"data:audio/wav;base64,{base64.b64encode(as_wav(samples)).decode()}"


def strictly(kind, reply):
    """The client itself takes any JSON for its types."""
    return getattr(library("openai.types.audio"), kind).model_validate(reply.to_dict())


def test_speakers_and_words_are_those_of_the_pipeline(
    transcribe, visit, campplus, segmenter, whisper
):
    reply = transcribe(response_format="diarized_json", chunking_strategy={"type": "server_vad"})
    segments = strictly("TranscriptionDiarized", reply).segments
    assert visit.check((own.speaker, own.text) for own in segments) == ["A", "B"]
    assert reply.duration == 21 and len({own.id for own in segments}) == len(segments)
    pipeline = pembtools.Pipeline(extractor=campplus, segmenter=segmenter, asr=whisper)
    expected = pipeline.transcribe(visit.file).utterances
    assert [(own.text, own.start) for own in segments] == [
        (own.text, round(own.start, 3)) for own in expected
    ]


def test_the_plain_formats(transcribe, visit):
    text = strictly("Transcription", transcribe(timestamp_granularities=["word"])).text
    visit.check_text(text)
    assert transcribe(response_format="text", temperature=0.7).strip() == text


def test_verbose_json_has_times_for_words(transcribe, visit):
    reply = transcribe(response_format="verbose_json", timestamp_granularities=["word", "segment"])
    reply = strictly("TranscriptionVerbose", reply)
    assert reply.language == "english"
    assert "".join(own.text for own in reply.segments).strip() == reply.text
    (found,) = (word for word in reply.words if word.word == "exactly")
    assert 8 < found.start < found.end < 9.8


def test_subtitles_have_speakers_only_if_they_are_asked_for(transcribe, visit):
    cues = library("pysubs2").SSAFile.from_string(transcribe(response_format="srt"), "srt")
    visit.check_text(" ".join(cue.plaintext for cue in cues))
    assert not any(":" in cue.plaintext for cue in cues)
    cues = library("webvtt").from_string(transcribe(response_format="vtt", model="x-diarize"))
    assert visit.check((cue.voice, cue.text) for cue in cues) == ["A", "B"]


def test_a_stream_of_events_adds_up_to_the_text(transcribe, visit):
    *events, done = transcribe(response_format="diarized_json", stream=True)
    segments = [strictly("TranscriptionTextSegmentEvent", own) for own in events[1::2]]
    assert visit.check((own.speaker, own.text) for own in segments) == ["A", "B"]
    assert done.type == "transcript.text.done"
    assert "".join(own.delta for own in events[::2]) == done.text


def test_known_speakers_get_their_names_for_that_request_alone(transcribe, visit):
    known = {
        "known_speaker_names": ["patient"],
        "known_speaker_references": [data_url(visit.clip(10, 13.5))],
    }
    for options, labels in ((known, ["A", "patient"]), ({}, ["A", "B"])):
        segments = transcribe(response_format="diarized_json", **options).segments
        assert visit.check((own.speaker, own.text) for own in segments) == labels


def test_a_count_of_speakers_holds(transcribe):
    reply = transcribe(response_format="diarized_json", extra_body={"num_speakers": 1})
    assert {own.speaker for own in reply.segments} == {"A"}


def test_silence_has_no_words(transcribe, visit):
    silence = "quiet.wav", as_wav(0 * visit.clip(0, 2))
    assert transcribe(file=silence, response_format="verbose_json").segments == []
    assert [own.text for own in transcribe(file=silence, stream=True)] == [""]


def test_translations_and_models(served, visit):
    client = served.openai()
    visit.check_text(client.audio.translations.create(file=visit.file, model="/no/net").text)
    assert "whisper-1" in [model.id for model in client.models.list()]
    assert client.models.retrieve("gpt-4o-transcribe-diarize").owned_by == "pembtools"


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"file": ("a.wav", b"")}, "file"),
        ({"response_format": "xml"}, "response_format"),
        ({"language": "klingon"}, "language"),
        ({"extra_body": {"num_speakers": -1}}, "num_speakers"),
        ({"known_speaker_names": ["Ann"]}, "known_speaker_references"),
        ({"file": ("a.wav", b"no audio" * 99)}, None),
        ({"file": ("a.wav", b"no audio" * 99), "stream": True}, None),
        ({"extra_body": {"min_speakers": 3, "max_speakers": 2}}, None),
    ],
)
def test_bad_input_is_the_client_s_own_error(transcribe, options, field):
    with pytest.raises(library("openai").BadRequestError) as refused:
        transcribe(**options)
    assert (refused.value.param, refused.value.type) == (field, "invalid_request_error")


def test_curl_gets_words_and_turns(served, visit):
    def curl(route, options):
        line = f"{need('curl')} -sSf --noproxy '*' -H 'Authorization: Bearer {KEY}' {options}"
        return shell(f"{line} '{served.address}/v1/{route}'", check=True).stdout

    visit.check_text(curl("audio/transcriptions", f"-F file=@{visit.file} -F response_format=text"))
    found = json.loads(curl("diarize", f"-F file=@{visit.file}"))
    assert (found["duration"], found["speakers"]) == (21, ["spk1", "spk2"])
    at = [[t["speaker"] for t in found["turns"] if t["start"] < s < t["end"]] for s in (4, 8, 12)]
    assert at == [["spk2"], ["spk1"], ["spk2"]]
    rttm = curl("diarize?format=rttm&id=visit&num_speakers=1", f"--data-binary @{visit.file}")
    assert rttm.startswith("SPEAKER visit ") and {t.speaker for t in turns_in(rttm)} == {"spk1"}


def test_health_metrics_and_the_description(served, visit):
    before = served.metric("pemb_audio_seconds_total", kind="file")
    served.http.post("/v1/diarize", content=as_wav(visit.clip(0, 2))).raise_for_status()
    assert served.metric("pemb_audio_seconds_total", kind="file") == pytest.approx(before + 2)
    assert served.metric("pemb_requests_total", route="/v1/diarize", status="200")
    assert served.http.get("/health", headers={"authorization": ""}).json() == {"status": "ok"}
    described = served.http.get("/openapi.json").json()
    library("fastapi.openapi.models").OpenAPI.model_validate(described)
    assert {"/v1/listen", "/v1/diarize", "/v1/audio/translations"} <= described["paths"].keys()
