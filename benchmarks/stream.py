"""pemb-stream against the offline result, with the labels as first given. Name the parts to run.

python benchmarks/stream.py [dihard3] [audio] [latency] [long]

`latency` draws docs/latency.png. `dihard3` scores `dihard3-test`: run it on a finished design only.
"""

import resource
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soundfile
from common import EXP, ROOT, capture, print_table
from corpora import (
    ACCURACY,
    CAMPPLUS,
    SEGMENTER,
    accuracy,
    errors,
    long_recording,
    real_audio,
    xvector_set,
)
from reliability import calibration_error, turn_outcomes

from pembtools import Errors, Stream, format_rttm
from pembtools.evaluation.bootstrap import difference
from pembtools.formats.kaldi.data_dir import read_wav_scp
from pembtools.runtime.forking import in_processes
from pembtools.runtime.threads import thread_count

OUT = EXP / "stream"
SYSTEMS = {"Built-in": {}, "Both nets": {"extractor": CAMPPLUS, "segmenter": SEGMENTER}}
LATENCIES = 1, 2, 5, 10


def streamed(system: str, latency: int) -> tuple[Path, float]:
    """The RTTM of the real audio, and the processor's seconds per second of it."""

    def one(item: tuple[str, str]) -> tuple[str, float, float]:
        samples, rate = soundfile.read(item[1], dtype="float32", always_2d=True)
        stream = Stream(rate, channels=samples.shape[1], latency=latency, **SYSTEMS[system])
        start, events = time.process_time(), [*stream.feed(samples), *stream.close()]
        rttm = format_rttm(item[0], [event.turn for event in events if event.kind == "end"])
        return rttm, time.process_time() - start, len(samples) / rate

    rttm = OUT / f"{system}-{latency}.rttm"
    if not (share := rttm.with_suffix(".share")).exists():
        sources = list(read_wav_scp(real_audio() / "wav.scp").items())
        texts, used, seconds = zip(*in_processes(one, sources, thread_count()), strict=True)
        rttm.write_text("".join(texts))
        share.write_text(str(sum(used) / sum(seconds)))
    return rttm, float(share.read_text())


def offline(system: str) -> dict[str, Errors]:
    options = (f"--{name}={value}" for name, value in SYSTEMS[system].items())
    rttm = capture(OUT / f"{system}.rttm", "pemb-diarize", *options, real_audio() / "wav.scp")
    return errors([(real_audio(), rttm)])


def audio() -> None:
    rows, data = [], real_audio()
    for system in SYSTEMS:
        rttm, share = streamed(system, 2)
        live, doubt = (
            errors([(data, rttm)]),
            calibration_error(turn_outcomes(data / "ref.rttm", rttm)),
        )
        gap = difference(live, offline(system))
        rows.append([system, *accuracy(live), gap, f"{doubt:.3f}", f"{share:.3f}"])
    more = "DER minus offline", "calibration error", "share of one core"
    print_table(["Real audio, at 2 s", *ACCURACY, *more], rows)


def dihard3() -> None:
    folder = xvector_set("dihard3-test")
    lines = (folder / "segments").read_text().splitlines(keepends=True)
    names = sorted({line.split()[1] for line in lines})

    def replayed(part: int) -> str:
        own = set(names[part :: thread_count()])
        (segments := OUT / f"segments.{part}").write_text(
            "".join(line for line in lines if line.split()[1] in own)
        )
        command = "pemb-stream", "--dir", folder, "--segments", segments
        return capture(OUT / f"dihard3-test.{part}.rttm", *command).read_text()

    with ThreadPoolExecutor() as pool:
        (rttm := OUT / "dihard3-test.rttm").write_text(
            "".join(pool.map(replayed, range(thread_count())))
        )
    chain = "pemb-ahc", "--dir", folder, "|", "pemb-resegment", "--dir", folder
    live, whole = (errors([(folder, own)]) for own in (rttm, capture(OUT / "offline.rttm", *chain)))
    row = ["`dihard3-test`", *accuracy(live), difference(live, whole)]
    print_table(["By `--dir`, at 2 s", *ACCURACY, "DER minus offline"], [row])


def latency() -> None:
    from matplotlib.figure import Figure

    figure, rows = Figure((6, 3.6), layout="constrained"), []
    axes = figure.subplots()
    for system in SYSTEMS:
        scored = [errors([(real_audio(), streamed(system, own)[0])]) for own in LATENCIES]
        *live, whole = (sum(own.values(), Errors()).der for own in [*scored, offline(system)])
        (line,) = axes.plot(LATENCIES, live, "o-", label=system)
        axes.axhline(whole, color=line.get_color(), linestyle=":", label=f"{system}, offline")
        rows.append([system, *live, whole])
    axes.set(xlabel="Latency, s", ylabel="DER on the real audio, %", xticks=LATENCIES)
    figure.legend(ncols=2, loc="outside upper center")
    figure.savefig(ROOT / "docs" / "latency.png", dpi=110)
    print_table(["DER", *(f"{own} s" for own in LATENCIES), "offline"], rows)


def long() -> None:
    """The built-in model, on the same hour ten times. Memory is the peak so far."""
    stream, hours = Stream(), []
    for _ in range(10):
        start, labels = time.process_time(), set()
        for block in soundfile.blocks(long_recording(60) / "long.wav", 16_000, dtype=np.float32):
            labels |= {event.speaker for event in stream.feed(block)}
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        hours.append((time.process_time() - start, megabytes, len(labels)))
    names = "Processor time, s", "Memory, MB", "Labels in use"
    rows = (
        [name, float(a), float(b), b / a]
        for name, a, b in zip(names, hours[0], hours[-1], strict=True)
    )
    print_table(["Built-in, at 2 s", "first hour", "tenth hour", "ratio"], rows)


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    parts = {part.__name__: part for part in (long, dihard3, audio, latency)}
    for name in sys.argv[1:] or parts:
        parts[name]()
