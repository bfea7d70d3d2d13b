"""pemb-serve, called by Deepgram's own client, and on a bare WebSocket."""

import hashlib
import json
import subprocess
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from helpers import library, need, pemb
from serving import CLOSE, PCM, RATE, final_words, plain, rest_of, spoken
from websockets.exceptions import InvalidStatus


def encoded(visit, options):
    command = need("ffmpeg"), "-v", "error", "-i", visit.file, *options.split(), "-"
    return subprocess.run(command, capture_output=True, check=True).stdout


def in_pieces(data, size=3001):
    return [data[first : first + size] for first in range(0, len(data), size)]


def test_a_file_has_a_speaker_for_each_word(served, visit):
    audio = visit.file.read_bytes()
    reply = served.deepgram().listen.v1.media.transcribe_file(
        request=audio, model="nova-3", diarize=True, smart_format=True, language="en-US"
    )
    reply = library("deepgram").ListenV1Response.model_validate(reply.dict()).dict()
    (best,) = reply["results"]["channels"][0]["alternatives"]
    assert visit.check(spoken(best["words"])) == [0, 1]
    assert best["transcript"].split() == [word["punctuated_word"] for word in best["words"]]
    assert "exactly" in [word["word"] for word in best["words"]]
    utterances = reply["results"]["utterances"]
    assert visit.check((own["speaker"], own["transcript"]) for own in utterances) == [0, 1]
    assert [own["speaker"] for own in best["paragraphs"]["paragraphs"]] == [0, 1] * 3
    assert reply["metadata"]["sha256"] == hashlib.sha256(audio).hexdigest()


def test_the_client_s_live_stream(served, visit):
    options = {"diarize": "true", "vad_events": "true", "utterance_end_ms": "1000", **PCM}
    with served.deepgram().listen.v1.connect(model="nova-3", **options) as connection:
        for piece in in_pieces(visit.samples.tobytes()):
            connection.send_media(piece)
        connection.send_keep_alive()
        connection.send_close_stream()
        messages = [type(own).model_validate(own.dict()).dict() for own in connection]
    assert visit.check(spoken(final_words(messages))) == [0, 1]
    assert (messages[0]["type"], messages[-1]["type"]) == ("SpeechStarted", "Metadata")
    assert messages[-1]["duration"] == 21
    results = [own for own in messages if own["type"] == "Results"]
    assert all(own["is_final"] for own in results) and results[-1]["speech_final"]
    for before, after in pairwise(results):
        assert after["start"] == pytest.approx(before["start"] + before["duration"], abs=0.002)
    ends = [own["last_word_end"] for own in messages if own["type"] == "UtteranceEnd"]
    assert any(4.5 < end < 6 for end in ends)


def test_finalize_gives_all_so_far_and_the_stream_goes_on(served, visit):
    def finalized(socket):
        socket.send('{"type": "Finalize"}')
        messages = [json.loads(socket.recv(60))]
        while not messages[-1].get("from_finalize"):
            messages.append(json.loads(socket.recv(60)))
        return [word["word"] for word in final_words(messages)]

    with served.socket(interim_results=True, **PCM) as socket:
        assert finalized(socket) == []
        socket.send(visit.clip(6.5, 10).tobytes())
        assert finalized(socket)[-1] == "exactly"
        assert finalized(socket) == []
        socket.send("not JSON")
        assert json.loads(socket.recv(60))["type"] == "Error"
        socket.send(visit.clip(10, 13.5).tobytes())
        socket.send(CLOSE)
        messages, closed = rest_of(socket)
    words = [word["word"] for word in final_words(messages)]
    assert closed.code == 1000 and words[-1] == "side" and "exactly" not in words


@pytest.mark.parametrize(
    ("options", "query"),
    [
        ("-c:a libopus -f webm", {}),
        ("-ar 8000 -f mulaw", {"encoding": "mulaw", "sample_rate": 8000}),
        ("-ar 44100 -ac 2 -f f32le", {"encoding": "linear32", "sample_rate": 44100, "channels": 2}),
    ],
)
def test_other_encodings(served, visit, options, query):
    audio = encoded(visit, f"-ss 6 -t 4 {options}")
    messages, closed = served.listen(*in_pieces(audio), CLOSE, **query)
    reply = served.http.post("/v1/listen", content=audio, params=query).json()
    for words in (
        final_words(messages),
        reply["results"]["channels"][0]["alternatives"][0]["words"],
    ):
        assert any(word["word"] == "exactly" and 2 < word["start"] < 3.5 for word in words)
    assert closed.code == 1000


def test_each_channel_by_itself(served, visit):
    audio = np.stack([visit.clip(6.5, 10), visit.clip(10, 13.5)], axis=1).tobytes()
    query = {"multichannel": True, "channels": 2, **PCM}
    messages, _ = served.listen(audio, CLOSE, **query)
    reply = served.http.post("/v1/listen", content=audio, params=query).json()
    for number, last in enumerate(["exactly", "side"]):
        own = (message for message in messages if message.get("channel_index") == [number, 2])
        assert final_words(own)[-1]["word"] == last
        (best,) = reply["results"]["channels"][number]["alternatives"]
        assert plain(best["transcript"])[-1] == last


def test_voices_and_counts(start_server, whisper, people):
    soundfile.write("ann.wav", people["Ann"][: 12 * RATE], RATE)
    pemb("enroll", "team.voices", "--name=Ann", "ann.wav")
    served = start_server("--voices=team.voices", asr=whisper)
    talk = np.concatenate([people["Ann"][12 * RATE : 22 * RATE], people["Bob"][: 8 * RATE]])
    audio = np.int16(32_000 * talk).tobytes()
    live = final_words(served.listen(audio, CLOSE, **PCM)[0])
    reply = served.http.post("/v1/listen", content=audio, params=PCM).json()
    for words in (live, reply["results"]["channels"][0]["alternatives"][0]["words"]):
        anns = [word for word in words if word["end"] < 9][-1]
        assert (anns["speaker"], anns["speaker_name"]) == (0, "Ann")
        assert words[-1]["speaker"] and "speaker_name" not in words[-1]
    one = final_words(served.listen(audio, CLOSE, max_speakers=1, **PCM)[0])
    assert {word["speaker"] for word in one} == {0}


@pytest.mark.parametrize(
    "query",
    [
        {"redact": "pci"},
        {"callback": "http://127.0.0.1:1/"},
        {"summarize": "v2"},
        {"language": "xx"},
        {"encoding": "linear16", "sample_rate": "fast"},
    ],
)
def test_what_cannot_be_honoured_is_refused(served, visit, query):
    reply = served.http.post("/v1/listen", content=visit.file.read_bytes(), params=query)
    with pytest.raises(InvalidStatus) as refused:
        served.socket(**query)
    assert reply.status_code == refused.value.response.status_code == 400
    for error in (reply.json(), json.loads(refused.value.response.body)):
        assert error.keys() == {"err_code", "err_msg", "request_id"}
        assert error["err_msg"].startswith([*query][-1])


def test_a_stream_of_junk_or_of_nothing(served):
    messages, closed = served.listen(b"no audio" * 999, CLOSE)
    assert closed.code == 1008 and "give encoding" in closed.reason and not final_words(messages)
    for query in (PCM, {}):
        (about,), closed = served.listen(CLOSE, **query)
        assert (about["type"], about["duration"], closed.code) == ("Metadata", 0, 1000)
