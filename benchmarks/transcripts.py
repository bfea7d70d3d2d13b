"""pemb-transcribe and Pipeline on the consultations of `long`. Name the parts to run.

python benchmarks/transcripts.py [base] [small] [memory] [reuse]
"""

import json
import re
import sys
import threading
import time
from contextlib import suppress
from unittest.mock import patch

import soundfile
from common import DATA, EXP, INPUTS, make, print_guards, print_table, run
from corpora import BEST, CAMPPLUS, SEGMENTER, whisper
from word_errors import PEER, Said, cp_wer, said_in, wer

import pembtools

OUT = EXP / "transcripts"
FILES = sorted((DATA / "long").glob("*.mp3"))


def reference(text: str) -> Said:
    """One line has a semicolon after its speaker."""
    return re.findall(r"^([DP])[:;](.*?)(?=^[DP][:;]|\Z)", text, re.MULTILINE | re.DOTALL)


def against_the_peer(size: str, rounds: int, limit: float) -> None:
    """Whole processes, which take turns. The fastest round of each counts."""
    ours = "pemb-transcribe", *BEST, "--asr", whisper(size), "--format=json", *FILES
    commands = {OUT / f"{size}.json": ours, OUT / "peer.json": (*PEER, whisper(size), *FILES)}
    costs = [[run(*words, out=out) for out, words in commands.items()] for _ in range(rounds)]
    own, peer = map(min, zip(*costs, strict=True))
    text, heard = (out.read_text() for out in commands)
    truth = {file.stem: reference(file.with_suffix(".txt").read_text()) for file in FILES}
    found = {name: said_in(text, name) for name in truth}
    theirs = {
        name: [("", s["text"]) for s in segments] for name, segments in json.loads(heard).items()
    }
    errors = wer(truth, found), wer(truth, theirs), cp_wer(truth, found) - wer(truth, found)
    row = [
        size,
        own.seconds,
        peer.seconds,
        limit,
        *errors,
        round(own.megabytes),
        round(peer.megabytes),
    ]
    header = (
        "Whisper",
        "ours, s",
        "peer, s",
        "WER",
        "peer's WER",
        "cpWER minus WER",
        "MB",
        "peer's MB",
    )
    print_guards(header, [row])
    if errors[0] > errors[1] + 0.5 or errors[2] > 0.6:
        sys.exit("the WER is over 0.5 above the peer's, or the cpWER over 0.6 above the WER")


def base() -> None:
    against_the_peer("base", 3, 1.3)


def small() -> None:
    against_the_peer("small", 1, 1.15)


def memory() -> None:
    """Of one consultation, and of the same ten times over."""
    long = INPUTS / "consultation-x10.mp3"
    make(long, "ffmpeg", "-nostdin", "-stream_loop", 9, "-i", FILES[0], "-c", "copy", long)
    command = "pemb-transcribe", *BEST, "--asr", whisper("base")
    many, few = (run(*command, file).megabytes for file in (long, FILES[0]))
    print_guards(["Whisper", "ten times the length, MB", "once, MB"], [["base", many, few, 1.3]])


def reuse() -> None:
    """A second call on 15 s, and how long a call goes on once it is cancelled."""
    from ctranslate2 import models

    from pembtools.nets.onnx_net import onnxruntime

    samples, rate = soundfile.read(FILES[0])
    rows = []
    for size in ("base", "small"):
        with (
            patch.object(
                onnxruntime, "InferenceSession", wraps=onnxruntime.InferenceSession
            ) as onnx,
            patch.object(models, "Whisper", wraps=models.Whisper) as recogniser,
        ):
            start = time.perf_counter()
            pipeline = pembtools.Pipeline(
                extractor=CAMPPLUS, segmenter=SEGMENTER, asr=whisper(size)
            )
            pipeline.transcribe(samples[: 15 * rate], rate)
            loads, middle = onnx.call_count + recogniser.call_count, time.perf_counter()
            pipeline.transcribe(samples[: 15 * rate], rate)
            again = onnx.call_count + recogniser.call_count - loads
            times = middle - start, time.perf_counter() - middle
        stops = [_stopping(pipeline, after) for after in (0.5, 2, 4, 6, 11, 14)]
        rows.append([size, *times, loads, again, *map(max, zip(*stops, strict=True))])
    header = (
        "first call, s",
        "second, s",
        "nets loaded",
        "by the second",
        "cancel returns, s",
        "idle, s",
    )
    print_table(["Whisper", *header], rows)
    if any(row[4] for row in rows):
        sys.exit("a second call loaded a net")


def _stopping(pipeline: pembtools.Pipeline, after: float) -> tuple[float, float]:
    """The seconds until the call returns, and until the process uses no core."""
    cancel, asked = threading.Event(), time.perf_counter() + after
    threading.Timer(after, cancel.set).start()
    with suppress(pembtools.Cancelled):
        pipeline.transcribe(FILES[0], cancel=cancel)
    returned, used = time.perf_counter(), -1.0
    while time.process_time() - used > 0.02:
        used = time.process_time()
        time.sleep(0.1)
    return returned - asked, time.perf_counter() - 0.1 - asked


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    parts = {part.__name__: part for part in (base, small, memory, reuse)}
    for name in sys.argv[1:] or parts:
        parts[name]()
