"""A running pemb-serve with both nets and Whisper base, and a live client for it."""

import json
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np
from common import ROOT
from corpora import BEST, RATE, whisper
from websockets.sync.client import ClientConnection, connect

from pembtools.formats.audio.reader import open_audio

PCM = f"encoding=linear16&sample_rate={RATE}"
BLOCK = 0.05  # seconds


class Server(NamedTuple):
    http: httpx.Client
    pid: int
    log: list[str]

    def transcribe(self, audio: bytes) -> httpx.Response:
        form = {"response_format": "diarized_json"}
        return self.http.post("/v1/audio/transcriptions", files={"file": audio}, data=form)

    def socket(self, query: str = PCM) -> ClientConnection:
        return connect(f"ws://{self.http.base_url.netloc.decode()}/v1/listen?{query}", proxy=None)


class Heard(NamedTuple):
    words: list[dict[str, Any]]  # the final ones, each with the seconds that it was "late"
    interim: int  # results
    tail: float  # seconds from the end of the audio to the end of the stream


@contextmanager
def running_server(*options: str) -> Iterator[Server]:
    command = sys.executable, ROOT / "bin" / "pemb-serve", "--port=0", *BEST, *options
    command += "--asr", whisper("base")
    with (
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process,
        ThreadPoolExecutor(1) as reader,
    ):
        try:
            address = next(found[0] for line in process.stderr if (found := _address_in(line)))
            log: list[str] = []
            reader.submit(log.extend, process.stderr)
            with httpx.Client(base_url=address, trust_env=False, timeout=900) as http:
                yield Server(http, process.pid, log)
        finally:
            process.terminate()


def samples_of(file: Path) -> np.ndarray:
    with open_audio(file) as audio:
        return np.int16(32_767 * audio.mono(RATE).clip(-1, 1))


def at_real_time(server: Server, samples: np.ndarray) -> Heard:
    """A block is sent when its last sample would have been spoken."""

    def speak() -> None:
        for first in range(0, len(samples), size := round(BLOCK * RATE)):
            time.sleep(max(start + (first + size) / RATE - time.monotonic(), 0))
            socket.send(samples[first : first + size].tobytes())
        socket.send('{"type": "CloseStream"}')

    words, interim = [], 0
    with server.socket(f"{PCM}&interim_results=true") as socket:
        start = time.monotonic()
        threading.Thread(target=speak, daemon=True).start()
        for message in map(json.loads, socket):
            now = time.monotonic() - start
            if message.get("is_final"):
                own = message["channel"]["alternatives"][0]["words"]
                words += (word | {"late": now - word["end"]} for word in own)
            interim += message.get("is_final") is False
    assert message["type"] == "Metadata"
    return Heard(words, interim, now - len(samples) / RATE)


def _address_in(line: str) -> re.Match[str] | None:
    return re.search(r"(?<=listening on )\S+", line)
