"""pemb-serve when it is full, when clients leave, and when it is told to end."""

import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import library, wait_for
from serving import CLOSE, PCM, final_words, rest_of
from websockets.exceptions import InvalidStatus

from pembtools.runtime import reservations
from pembtools.server.scratch import private_scratch

RAW = "/v1/listen?encoding=linear16&sample_rate=16000"


def test_a_full_server_refuses_and_a_client_that_leaves_makes_room(start_server, whisper, visit):
    served = start_server("--workers=1", "--queue=1", "--max-streams=1", asr=whisper)
    hour = np.tile(visit.samples, 170).tobytes()  # more than the test would wait for
    with served.begun(RAW, len(hour)) as running, served.begun(RAW, len(hour)) as waiting:
        for client in (running, waiting):
            client.sendall(hour)
        wait_for(lambda: served.metric("pemb_files_running") == 1, pause=0.05)
        assert served.metric("pemb_files") == 2
        with pytest.raises(library("openai").RateLimitError) as refused:
            served.openai().audio.transcriptions.create(file=visit.file, model="any")
        assert int(refused.value.response.headers["retry-after"]) > 0
        assert served.http.get("/health").status_code == 200
        with served.socket(**PCM) as stream:
            with pytest.raises(InvalidStatus, match="429"):
                served.socket(**PCM)
            stream.send(visit.clip(6.5, 13.5).tobytes())
            stream.send(CLOSE)
            assert final_words(rest_of(stream)[0])[-1]["word"] == "side"
        assert served.metric("pemb_files") == 2
    wait_for(lambda: served.metric("pemb_files") == 0, 30, pause=0.05)
    assert served.metric("pemb_requests_total", status="499") == 2
    assert served.metric("pemb_audio_seconds_total", kind="file") == 0

    with served.socket(**PCM) as stream:
        for _ in range(30):
            stream.send(visit.samples.tobytes())
        stream.recv(60)
        stream.socket.shutdown(socket.SHUT_RDWR)
    wait_for(lambda: served.metric("pemb_streams") == 0, 30, pause=0.05)
    assert served.metric("pemb_requests_total", status="499") == 3
    assert served.left_on_disk() == []


def test_clients_at_once_get_what_each_would_get_alone(served, visit):
    def results(seconds):
        audio = visit.clip(0, seconds).tobytes()
        return served.http.post(RAW, content=audio).json()["results"]["channels"]

    lengths = [2, 6, 10]
    with ThreadPoolExecutor(6) as clients:
        assert list(clients.map(results, lengths * 2)) == list(map(results, lengths)) * 2


def test_sigterm_finishes_what_is_under_way(start_server, whisper, visit):
    served, audio = start_server(asr=whisper), visit.clip(6.5, 13.5).tobytes()
    with served.begun(RAW, len(audio)) as upload, served.socket(**PCM) as stream:
        upload.sendall(audio[:100])
        stream.send(audio)
        stream.recv(60)
        served.process.send_signal(signal.SIGTERM)
        messages, closed = rest_of(stream)
        assert closed.code == 1001 and final_words(messages)[-1]["word"] == "side"
        with pytest.raises(ConnectionRefusedError):
            served.begun(RAW, 1)
        upload.sendall(audio[100:])
        assert b"side" in upload.makefile("rb").read()
    assert served.process.wait(60) == 0


def test_what_a_killed_server_left_is_removed_by_the_next(monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(Path.cwd()))
    Path("pemb-serve-killed").mkdir()
    for name in ("lock", "audio"):
        Path("pemb-serve-killed", name).touch()
    with private_scratch():
        (alive,) = Path().iterdir()
        monkeypatch.setattr("tempfile.tempdir", str(Path.cwd()))
        with private_scratch():
            assert alive.exists() and alive.name != "pemb-serve-killed"
    assert not list(Path().iterdir())


@pytest.mark.parametrize(("streams", "left"), [(0, 4), (1, 3), (3, 1), (9, 1)])
def test_files_get_the_cores_that_streams_leave(monkeypatch, streams, left):
    monkeypatch.setattr(reservations, "usable_cores", lambda: 4)
    cores, working, may_end = reservations.Reservations(), [], threading.Event()

    def work():
        with cores.free_core():
            working.append(1)
            may_end.wait()

    with cores.reserved(streams), ThreadPoolExecutor(4) as pool:
        for _ in range(4):
            pool.submit(work)
        try:
            wait_for(lambda: len(working) >= left, 30)
            may_end.wait(0.1)
            assert len(working) == left
        finally:
            may_end.set()
    assert len(working) == 4
