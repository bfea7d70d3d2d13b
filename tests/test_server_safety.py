"""Who may call pemb-serve, what an upload can do, and what stays behind."""

import socket
import subprocess
from pathlib import Path

import pytest
from helpers import library, need, refusal, wait_for
from serving import CLOSE, KEY, PCM, final_words, rest_of
from websockets.exceptions import InvalidStatus

ROUTES = "/v1/audio/transcriptions", "/v1/listen", "/v1/diarize"


@pytest.fixture
def bystander():
    """The address of a port of this test, to which nobody may connect."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/talk.wav"
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_another_host_needs_a_key(monkeypatch):
    """No test listens on the network, so the socket only says that it does."""
    monkeypatch.delenv("PEMB_API_KEY", raising=False)
    monkeypatch.setattr(socket.socket, "getsockname", lambda _: ("0.0.0.0", 8000))
    assert "give --api-key, or --allow-anyone" in refusal("serve", "--port=0", "--asr=none")


def test_a_wrong_key_is_refused_in_each_protocol(served, visit):
    with pytest.raises(library("openai").AuthenticationError):
        served.openai(api_key="wrong").models.list()
    listen, refused = (
        served.deepgram("wrong").listen.v1,
        library("deepgram.core.api_error").ApiError,
    )
    with pytest.raises(refused, match="INVALID_AUTH"):
        listen.media.transcribe_file(request=b"audio")
    with pytest.raises((refused, InvalidStatus), match="401"), listen.connect(model="nova-3"):
        pass
    for path in ("/metrics", "/v1/models", "/v1/%6Dodels", "/%761/models"):
        assert served.http.get(path, headers={"authorization": ""}).status_code == 401


def test_only_allowed_sites_may_call(served):
    for origin, status in (("https://app.example", 200), ("https://evil.example", 403)):
        reply = served.http.get("/v1/models", headers={"origin": origin})
        allowed = reply.headers.get("access-control-allow-origin")
        assert (reply.status_code, allowed) == (status, origin if status == 200 else None)
    with pytest.raises(InvalidStatus, match="403"):
        served.socket(origin="null")
    assert served.listen(CLOSE, origin="https://app.example", **PCM)[1].code == 1000


def test_without_a_key_other_sites_and_names_are_kept_out(start_server):
    served = start_server()
    for headers in ({"origin": "http://127.0.0.1:1"}, {"host": f"evil.example:{served.port}"}):
        assert served.http.post("/v1/diarize", headers=headers).status_code == 403
    reply = served.http.post(ROUTES[0], files={"file": b"audio"}, headers={"host": "localhost"})
    assert reply.status_code == 404 and "no recogniser" in reply.json()["error"]["message"]


def test_no_address_is_fetched(served, visit, bystander):
    with pytest.raises(library("deepgram").BadRequestError, match="never fetches"):
        served.deepgram().listen.v1.media.transcribe_url(url=bystander)
    with pytest.raises(library("openai").BadRequestError, match="no address is ever fetched"):
        served.openai().audio.transcriptions.create(
            file=visit.file,
            model=bystander,
            known_speaker_names=["Ann"],
            known_speaker_references=[bystander],
        )


def test_a_playlist_opens_nothing(served, visit, bystander):
    hls = "#EXTM3U\n#EXT-X-TARGETDURATION:21\n#EXTINF:21,\n{}\n#EXT-X-ENDLIST\n"
    for layout, name in ((hls, "a.m3u8"), ("ffconcat version 1.0\nfile '{}'\n", "a.ffconcat")):
        for target in (visit.file, bystander):
            playlist = layout.format(target).encode()
            for route in ROUTES:
                assert served.http.post(route, files={"file": (name, playlist)}).status_code == 400
            messages, closed = served.listen(playlist, CLOSE)
            assert closed.code == 1008 and not final_words(messages)


def test_broken_requests_are_the_client_s_fault(served):
    form = {"content-type": "multipart/form-data; boundary=x"}
    replies = [
        served.http.request(method, route, content=body, headers=headers)
        for route in (*ROUTES, "/v1/nothing", "/%00", "/shared/..%2F..%2Ferrors.py")
        for method, body, headers in (
            ("GET", b"", {}),
            ("POST", b"", {}),
            ("POST", b"RIFF\xff\xff\xff\xffWAVEfmt ", {}),
            ("POST", b"--x\r\n\xff\r\n", form),
            ("POST", b"--x\r\n\r\n\r\n--x--", form),
            ("POST", b"{}", {"content-type": "multipart/form-data"}),
        )
    ]
    for reply in replies:
        assert 400 <= reply.status_code < 500, (reply.request, reply.text)
        assert ("err_msg" if reply.url.path == "/v1/listen" else "error") in reply.json()


def test_the_limits(start_server, whisper, visit):
    limits = "--max-upload=1", "--max-duration=10", "--max-idle=2"
    served = start_server(*limits, asr=whisper)
    with (
        served.begun("/v1/diarize", 100) as stalled,
        served.begun("/v1/listen", 10**12) as large,
        served.socket(**PCM) as idle,
    ):
        assert b" 413 " in large.recv(99) and b" 408 " in stalled.recv(99)
        assert "NET-0001" in rest_of(idle)[1].reason
    assert served.http.post("/v1/diarize", content=iter([bytes(10**6)] * 2)).status_code == 413
    subprocess.run([need("ffmpeg"), "-v", "error", "-i", visit.file, "visit.m4a"], check=True)
    for file in (visit.file, Path("visit.m4a")):
        reply = served.http.post(ROUTES[0], files={"file": file.read_bytes()})
        assert reply.status_code == 413 and "10 s" in reply.json()["error"]["message"]
    messages, closed = served.listen(*(visit.clip(n, n + 1).tobytes() for n in range(12)), **PCM)
    assert closed.code == 1008 and final_words(messages)[-1]["word"] == "exactly"


def test_damage_is_told_to_the_client_and_the_log(served, visit):
    reply = served.http.post("/v1/diarize", content=visit.file.read_bytes()[: 44 + 2 * 48_000])
    assert (
        reply.json()["turns"] and reply.headers["pemb-warning"] == "the audio is cut off at 3.0 s"
    )
    wait_for(lambda: "the audio is cut off at 3.0 s" in "".join(served.log))


def test_nothing_that_was_said_is_logged_or_kept(served, visit):
    subprocess.run(
        [need("ffmpeg"), "-v", "error", "-i", visit.file, "-t", "10", "a.m4a"], check=True
    )
    files = {"file": ("Confidential.m4a", Path("a.m4a").read_bytes())}
    reply = served.http.post("/v1/listen?keyterm=Confidential", files=files)
    assert "today" in reply.text
    wait_for(lambda: reply.json()["metadata"]["request_id"] in "".join(served.log))
    assert not [word for word in ("today", "Confidential", KEY) if word in "".join(served.log)]
    assert served.left_on_disk() == []
