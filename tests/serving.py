"""A running pemb-serve, and a recording whose words are known."""

import difflib
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import httpx
import numpy as np
import soundfile
import soxr
from helpers import ROOT, library
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

RATE = 16_000
KEY = "s3cret/key="
PCM = {"encoding": "linear16", "sample_rate": RATE}
CLOSE = '{"type": "CloseStream"}'


def plain(text):
    return re.sub(r"\bok\b", "okay", re.sub(r"[^\w' ]", " ", text.lower())).split()


class Consultation(NamedTuple):
    """The first six turns of an acted one, with the words that its makers wrote down.

    The doctor's turn from 7 to 10 s ends in "exactly", and the answer, until 13 s, in "side".
    """

    file: Path
    samples: np.ndarray
    truth: list[tuple[str, str]]  # a speaker and a word

    @classmethod
    def made(cls, data, folder):
        samples, rate = soundfile.read(data / "long" / "CAR0002.mp3", 21 * 48_000, always_2d=True)
        samples = np.int16(32_000 * soxr.resample(samples[: 21 * rate].mean(axis=1), rate, RATE))
        soundfile.write(folder / "visit.wav", samples, RATE)
        lines = (data / "long" / "CAR0002.txt").read_text().splitlines()[:6]
        truth = [(line[0], word) for line in lines for word in plain(line[2:])]
        return cls(folder / "visit.wav", samples, truth)

    def clip(self, start, end):
        return self.samples[int(start * RATE) : int(end * RATE)]

    def check(self, said, speakers="DP"):
        """Of pairs of a speaker and a text. Gives the doctor's label, and then the patient's."""
        found = [(speaker, word) for speaker, text in said for word in plain(text)]
        matcher = difflib.SequenceMatcher(None, *([w for _, w in s] for s in (self.truth, found)))
        assert matcher.ratio() > 0.65, found  # The tests have the smallest Whisper.
        pairs = [
            (self.truth[ours + n][0], found[theirs + n][0])
            for ours, theirs, size in matcher.get_matching_blocks()
            for n in range(size)
        ]
        usual = [max((pair for pair in pairs if pair[0] == s), key=pairs.count) for s in speakers]
        assert sum(map(pairs.count, usual)) >= 0.9 * len(pairs) * bool(speakers), pairs
        labels = [label for _, label in usual]
        assert len(set(labels)) == len(speakers)
        return labels

    def check_text(self, text):
        self.check([(None, text)], speakers="")


class Served:
    def __init__(self, *arguments, key=None):
        self.scratch, self.key = tempfile.TemporaryDirectory(), key
        self.process = subprocess.Popen(
            [sys.executable, ROOT / "bin" / "pemb-serve", "--port=0", *map(str, arguments)],
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"TMPDIR": self.scratch.name, "PEMB_API_KEY": key or ""},
        )
        self.log = []
        for line in self.process.stderr:
            self.log.append(line)
            if found := re.search(r"listening on (\S+)", line):
                break
        assert found, self.log
        self.address, self.port = found[1], int(found[1].rpartition(":")[2])
        self._reader = threading.Thread(target=self.log.extend, args=[self.process.stderr])
        self._reader.start()
        self.headers = {"authorization": f"Bearer {key}"} if key else {}
        self.http = httpx.Client(
            base_url=self.address, headers=self.headers, trust_env=False, timeout=120
        )

    def close(self):
        """It must never have failed."""
        self.process.kill()
        self.process.wait()
        self._reader.join()
        self.http.close()
        self.scratch.cleanup()
        assert not re.search("Traceback|failed", "".join(self.log)), "".join(self.log)

    def openai(self, **options):
        options = {"api_key": self.key or "none", "max_retries": 0} | options
        return library("openai").OpenAI(base_url=f"{self.address}/v1", **options)

    def deepgram(self, key=None):
        sdk, live = library("deepgram"), self.address.replace("http", "ws")
        places = sdk.DeepgramClientEnvironment(
            base=self.address, production=live, agent=live, agent_rest=self.address
        )
        return sdk.DeepgramClient(api_key=key or self.key or "none", environment=places)

    def socket(self, origin=None, **query):
        address = f"{self.address.replace('http', 'ws')}/v1/listen?{urlencode(query, True)}"
        return connect(address, origin=origin, additional_headers=self.headers, proxy=None)

    def listen(self, *messages, **query):
        """All that a stream is answered, and how it was closed."""
        with self.socket(**query) as stream:
            for message in messages:
                stream.send(message)
            return rest_of(stream)

    def begun(self, route, length):
        """A request whose body has yet to come."""
        client = socket.create_connection(("127.0.0.1", self.port), timeout=60)
        head = f"POST {route} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
        client.sendall(head.encode())
        return client

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def left_on_disk(self):
        files = (own for own in Path(self.scratch.name).rglob("*") if own.is_file())
        return [own.name for own in files if own.name != "lock"]


def rest_of(stream):
    messages = []
    try:
        while True:
            messages.append(json.loads(stream.recv(120)))
    except ConnectionClosed as closed:
        return messages, closed.rcvd


def final_words(messages):
    finals = (own for own in messages if own["type"] == "Results" and own["is_final"])
    return [word for own in finals for word in own["channel"]["alternatives"][0]["words"]]


def spoken(words):
    return [(word["speaker"], word["punctuated_word"]) for word in words]
