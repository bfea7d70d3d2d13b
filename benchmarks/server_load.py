"""20 clients at once on pemb-serve, with junk and dropped connections among them.

python benchmarks/server_load.py [MINUTES]
"""

import io
import json
import random
import re
import socket
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import httpx
import psutil
import soundfile
from common import print_guards, print_table
from corpora import RATE
from serving import Server, at_real_time, running_server, samples_of
from transcripts import FILES
from websockets.exceptions import ConnectionClosed, InvalidStatus
from word_errors import wer

CLIENTS = 20
CLIPS = [("WAV", 12), ("FLAC", 20), ("MP3", 45), ("OGG", 30), ("WAV", 90), ("MP3", 15)]  # seconds
LIVE = 2, 3  # In a shorter clip, one misheard sentence is a third of the words.
DIFFERENCES: list[float] = []  # of live words from offline ones, in percent


class Busy(Exception):
    pass


class Client:
    """A right result is what an idle server gave. A live one depends on the pace, and is near."""

    def __init__(self, server: Server, seed: int) -> None:
        self.server, self.random = server, random.Random(seed)

    def run(self, until: float) -> Counter[tuple[str, str]]:
        outcomes: Counter[tuple[str, str]] = Counter()
        kinds = self.openai, self.deepgram, self.turns, self.stream, self.junk, self.junk_stream
        while time.monotonic() < until:
            act = self.random.choice([*kinds, self.dropped_file, self.dropped_stream])
            try:
                outcome = "right" if act(self.random.randrange(len(CLIPS))) else "wrong"
            except (Busy, InvalidStatus) as refusal:
                reply = getattr(refusal, "response", None) or refusal.args[0]
                is_clean = reply.status_code == 429 and "retry-after" in reply.headers
                outcome = "429" if is_clean else "wrong"
                time.sleep(self.random.uniform(0, 5))
            except (OSError, httpx.HTTPError, ConnectionClosed) as error:
                outcome = "wrong"
                print(act.__name__, repr(error), file=sys.stderr)
            outcomes[act.__name__.replace("_", " "), outcome] += 1
        return outcomes

    def openai(self, clip: int) -> bool:
        return _expected("openai", clip, _admitted(self.server.transcribe(AUDIO[clip])).json())

    def deepgram(self, clip: int) -> bool:
        reply = _admitted(self.server.http.post("/v1/listen", content=AUDIO[clip])).json()
        return _expected("deepgram", clip, reply.get("results", {}).get("channels"))

    def turns(self, clip: int) -> bool:
        reply = _admitted(self.server.http.post("/v1/diarize", content=AUDIO[clip]))
        return _expected("turns", clip, reply.json())

    def stream(self, clip: int) -> bool:
        clip = LIVE[clip % len(LIVE)]
        words = at_real_time(self.server, SAMPLES[clip]).words
        found = [("", word["punctuated_word"]) for word in words]
        difference = wer({"": [("", EXPECTED["openai", clip]["text"])]}, {"": found})
        DIFFERENCES.append(difference)
        if not (is_near := difference < 30):
            print("stream", clip, *(word for _, word in found), file=sys.stderr)
        return is_near

    def junk(self, clip: int) -> bool:
        route = self.random.choice(["/v1/listen", "/v1/diarize", "/v1/audio/transcriptions"])
        junk = self.random.choice([b"", b"RIFF", b"#EXTM3U\n"]) + self.random.randbytes(10**clip)
        reply = _admitted(self.server.http.post(route, files={"file": junk}))
        return reply.status_code == 400 and bool({"error", "err_msg"} & reply.json().keys())

    def junk_stream(self, clip: int) -> bool:
        with self.server.socket("") as stream:
            try:
                stream.send(b"junk" * 10**clip)
                stream.send(json.dumps({"type": "CloseStream"}))
                while True:
                    stream.recv()
            except ConnectionClosed as closed:
                return closed.rcvd is not None and closed.rcvd.code == 1008

    def dropped_file(self, clip: int) -> bool:
        """During the upload, the wait or the work."""
        audio, url = AUDIO[clip], self.server.http.base_url
        head = (
            f"POST /v1/listen HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(audio)}\r\n\r\n"
        )
        with socket.create_connection((url.host, url.port)) as client:
            client.sendall(head.encode() + audio[: self.random.choice([999, None])])
            time.sleep(self.random.uniform(0, 20))
        return True

    def dropped_stream(self, clip: int) -> bool:
        with self.server.socket() as stream:
            stream.send(SAMPLES[clip].tobytes())
            time.sleep(self.random.uniform(0, 3))
            stream.socket.shutdown(socket.SHUT_RDWR)
        return True


def _admitted(reply: httpx.Response) -> httpx.Response:
    if reply.status_code == 429:
        raise Busy(reply)
    return reply


def _expected(route: str, clip: int, result: object) -> bool:
    return bool(result) and EXPECTED.setdefault((route, clip), result) == result


def _encoded(clip: int) -> bytes:
    soundfile.write(file := io.BytesIO(), SAMPLES[clip], RATE, format=CLIPS[clip][0])
    return file.getvalue()


def main(minutes: float) -> None:
    with running_server() as idle:  # Another process, so that the one under load starts cold.
        alone = Client(idle, 0)
        for clip in range(len(CLIPS)):
            assert alone.openai(clip) and alone.deepgram(clip) and alone.turns(clip)
    with running_server("--queue=8") as server, ThreadPoolExecutor(CLIENTS) as pool:
        until, megabytes = time.monotonic() + 60 * minutes, []
        runs = [pool.submit(Client(server, seed).run, until) for seed in range(CLIENTS)]
        while time.monotonic() < until:
            time.sleep(1)
            megabytes.append(psutil.Process(server.pid).memory_info().rss / 2**20)
        outcomes = sum((run.result() for run in runs), Counter())
        time.sleep(3)
        metrics = server.http.get("/metrics").text
    columns = "right", "429", "wrong"
    kinds = sorted({kind for kind, _ in outcomes})
    print_table(["Request", *columns], [[k, *(outcomes[k, c] for c in columns)] for k in kinds])
    print_table(
        ["Live against offline", "median, %", "most"],
        [["words that differ", median(DIFFERENCES), max(DIFFERENCES)]],
    )
    memory = median(megabytes[-20:]), median(megabytes[50:70]), 1.2, max(megabytes)
    print_guards(["Memory", "at the end, MB", "after a minute", "peak"], [["server", *memory]])
    if "pemb_files 0.0" not in metrics or "pemb_streams 0.0" not in metrics:
        sys.exit("a place was not given back")
    if any(outcome == "wrong" for _, outcome in outcomes) or 'status="5' in metrics:
        unusual = (line for line in server.log if not re.search("/v1/|behind real time", line))
        sys.exit("a request failed:\n" + "".join(unusual))


if __name__ == "__main__":
    SAMPLES = [samples_of(FILES[n % 3])[: own[1] * RATE] for n, own in enumerate(CLIPS)]
    AUDIO, EXPECTED = list(map(_encoded, range(len(CLIPS)))), {}
    main(float(sys.argv[1]) if sys.argv[1:] else 10)
