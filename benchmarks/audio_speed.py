"""The speed and memory of the commands that read audio. Name the parts to run; the default is all.

python benchmarks/audio_speed.py [onnx] [nnet3] [memory] [best] [best_memory]
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from common import DATA, EXP, ROOT, print_table, run
from corpora import BEST, CAMPPLUS, long_recording

from pembtools.extractors.nnet3.folder import load_nnet3
from pembtools.extractors.nnet3.graph import Graph
from pembtools.extractors.nnet3.layers import Frames
from pembtools.formats.kaldi.nnet3_file import read_nnet3
from pembtools.formats.times.segments import read_windows
from pembtools.nets.onnx_net import onnxruntime

sys.path.append(str(ROOT / "tests"))
from kaldi_nets import from_config, write_nnet3, xvector_config

PEER = Path(__file__).with_name("peer_sherpa.py")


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


def best() -> None:
    data = long_recording(10)
    ours = run("pemb-diarize", *BEST, data / "long.wav").seconds
    peer = run(sys.executable, PEER, data / "wav.scp").seconds
    print_table(
        ["Audio", "`--best`, s", "sherpa-onnx, s", "ratio"],
        [["10 minutes", ours, peer, ours / peer]],
    )


def best_memory() -> None:
    one, ten = (run("pemb-diarize", *BEST, long_recording(m) / "long.wav") for m in (60, 600))
    sizes = f"{one.megabytes:.0f}", f"{ten.megabytes:.0f}", ten.megabytes / one.megabytes
    print_table(
        ["One file", "1 hour, MB", "10 hours, MB", "ratio"], [["`pemb-diarize --best`", *sizes]]
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (onnx, nnet3, memory, best, best_memory)}
    for name in sys.argv[1:] or parts:
        parts[name]()
