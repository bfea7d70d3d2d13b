"""The speed and memory of the commands that read audio. Name the parts to run; the default is all.

python benchmarks/audio_speed.py [onnx] [nnet3] [memory] [diarize]
"""

import sys
import time
from collections.abc import Callable
from itertools import cycle
from pathlib import Path

import numpy as np
import onnxruntime
import soundfile
import torch
from common import DATA, EXP, ROOT, fastest, print_table, run
from corpora import CAMPPLUS, conversations

from pembtools.clustering.merge_tree import ANY_COUNT
from pembtools.extractors.loading import ExtractorOptions
from pembtools.extractors.nnet3_folder import load_nnet3
from pembtools.extractors.nnet3_graph import Graph
from pembtools.extractors.nnet3_layers import Frames
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.kaldi.data_dir import read_wav_scp
from pembtools.formats.kaldi.nnet3_file import read_nnet3
from pembtools.formats.times.segments import read_windows
from pembtools.pipeline.diarizer import Diarizer

sys.path.append(str(ROOT / "tests"))
from kaldi_nets import from_config, write_nnet3, xvector_config

RATE = 16_000


def long_recording(minutes: int) -> Path:
    """A data directory of one file: the real conversations, end to end and over again."""
    folder = EXP / f"audio-{minutes}"
    if not (folder / "wav.scp").exists():
        folder.mkdir(parents=True, exist_ok=True)
        parts = []
        for source in read_wav_scp(conversations() / "wav.scp").values():
            with open_audio(source) as audio:
                parts.append(audio.mono(RATE))
        with soundfile.SoundFile(folder / "long.wav", "w", RATE, 1, "PCM_16") as out:
            for part in cycle(parts):
                if out.frames == 60 * minutes * RATE:
                    break
                out.write(part[: 60 * minutes * RATE - out.frames].clip(-1, 1))
        (folder / "wav.scp").write_text(f"long {folder / 'long.wav'}\n")
    return folder


def kaldi_net(name: str, config: str, bands: int, output: str) -> Path:
    """A model folder with random weights, which cost as much time as trained ones."""
    folder = EXP / name
    folder.mkdir(exist_ok=True)
    write_nnet3(folder / "final.raw", *from_config(config, np.random.default_rng(0)))
    (folder / "mfcc.conf").write_text(f"--num-mel-bins={bands}\n--num-ceps={bands}\n")
    (folder / "extract.config").write_text(f"output-node name=output input={output}\n")
    return folder


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def bare_campplus(windows: int) -> float:
    """Seconds for so many windows of 1.5 s in onnxruntime alone, with features ready made."""
    session = onnxruntime.InferenceSession(CAMPPLUS)
    features = np.random.default_rng(0).standard_normal((16, 150, 80), np.float32)
    session.run(None, {"x": features})
    batches = [features[: windows - first] for first in range(0, windows, 16)]
    return seconds(lambda: [session.run(None, {"x": batch}) for batch in batches])


def onnx() -> None:
    data, out = long_recording(15), EXP / "extracted"
    whole = run("pemb-extract-xvectors", "--extractor", CAMPPLUS, data, out).seconds
    bare = bare_campplus(len(read_windows(out / "segments")[0]))
    print_table(
        ["15 minutes, CAM++, 0.75 s period", "whole command, s", "bare net, s", "ratio"],
        [["`pemb-extract-xvectors`", whole, bare, whole / bare]],
    )


def nnet3() -> None:
    config = (DATA / "kaldi" / "nnet3" / "nnet.config").read_text()
    net, data, out = (
        kaldi_net("kaldi-net", config, 30, "tdnn6.affine"),
        long_recording(15),
        EXP / "extracted",
    )
    whole = run("pemb-extract-xvectors", "--extractor", net, "--period", 0.25, data, out).seconds
    graph = Graph(read_nnet3(net / "final.raw"), "tdnn5.batchnorm", torch.device("cpu"))

    def alone(window: torch.Tensor) -> None:
        torch.std_mean(
            graph.evaluate([graph.output], {graph.input: Frames(0, window)})[0].values, 0
        )

    count = len(read_windows(out / "segments")[0])
    each = seconds(lambda: list(map(alone, torch.randn(count, 150, 30))))
    extractor = load_nnet3(net / "final.raw", torch.device("cpu"), None, kaldi_edges=False)
    ranges = 25 * np.arange(120)[:, None] + [0, 150]  # 30 s, as the command cuts long speech
    pieces = [ranges[: count - first] for first in range(0, count, len(ranges))]
    shared = seconds(lambda: [extractor.pool_windows(torch.randn(r.max(), 30), r) for r in pieces])
    times = {
        "net and pooling, each window alone": each,
        "net and pooling, shared frames": shared,
        "whole command, with start-up, features and writing": whole,
    }
    header = ["15 minutes, nnet3, 0.25 s period", "seconds", "speed-up"]
    print_table(header, ([name, value, each / value] for name, value in times.items()))


def memory() -> None:
    """A narrow net, as the weights would only add a constant to both sides."""
    net = kaldi_net(
        "narrow-net", xvector_config(13, [(32, (-2, 0, 2)), (256, (0,))], [2], 128), 13, "embedding"
    )
    one, ten = (
        run(
            "pemb-extract-xvectors", "--extractor", net, long_recording(minutes), EXP / "extracted"
        ).megabytes
        for minutes in (60, 600)
    )
    print_table(
        ["Extraction from one file, a narrow nnet3 net", "1 hour, MB", "10 hours, MB", "ratio"],
        [["`pemb-extract-xvectors`", f"{one:.0f}", f"{ten:.0f}", ten / one]],
    )


def diarize() -> None:
    path = long_recording(60) / "long.wav"
    (whole,) = fastest([["pemb-diarize", path]], 2)
    diarizer, clock, stages = (
        Diarizer("builtin", None, ExtractorOptions("cpu")),
        time.perf_counter,
        {},
    )
    with open_audio(path) as audio:
        start = clock()
        speech = diarizer.find_speech(audio)
        stages["speech detection"], start = clock() - start, clock()
        batches = list(diarizer.extract(audio, "long", speech))
        stages["features and x-vectors"], start = clock() - start, clock()
    embedded = diarizer.embed("long", batches)
    stages["precisions"] = clock() - start
    stages["AHC and resegmentation"] = seconds(lambda: diarizer.label(embedded, "long", ANY_COUNT))
    stages["**whole command**, with start-up"] = whole.seconds
    # CAM++ takes the same time for every window, so a tenth of them is timed.
    stages["bare CAM++ net, same speech, 0.75 s period"] = bare = 10 * bare_campplus(
        round(sum(end - start for start, end in speech) / 0.75 / 10)
    )
    print_table(
        ["One hour of audio", "seconds", "ratio to CAM++"],
        ([k, v, v / bare] for k, v in stages.items()),
    )
    print(f"\nPeak memory: {whole.megabytes:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (onnx, nnet3, memory, diarize)}
    for name in sys.argv[1:] or parts:
        parts[name]()
