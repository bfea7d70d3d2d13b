"""Our code beside the library that it stands in for, on one core: why each is kept."""

import timeit
from collections.abc import Callable
from difflib import SequenceMatcher
from importlib.metadata import distribution

import numpy as np
import soundfile
import torch
from common import print_table
from corpora import long_recording

from pembtools.extractors.loading import locate_extractor
from pembtools.extractors.tdnn.net import load_tdnn
from pembtools.frontend.features.kaldi import KaldiFeatures
from pembtools.frontend.speech.silero import CONTEXT, FRAME
from pembtools.frontend.speech.vad import speech_probabilities
from pembtools.nets.onnx_net import OnnxNet
from pembtools.runtime.threads import single_threaded_blas
from pembtools.training.extractor.muon import Muon
from pembtools.transcripts.matches import matching_blocks

Work = Callable[[], object]


def silero(samples: np.ndarray) -> tuple[Work, Work]:
    """The package's graph for whole sequences is the fastest that it has."""
    file = distribution("silero-vad").locate_file("silero_vad/data/silero_vad_16k_sequence.onnx")
    net, state = OnnxNet(file, threads=1), np.zeros((1, 1, 128), np.float32)
    frames = np.lib.stride_tricks.sliding_window_view(samples, CONTEXT + FRAME)[::FRAME]
    batches = np.array_split(frames.copy(), len(frames) // 256)
    return (
        lambda: speech_probabilities([samples]),
        lambda: [net.run({"input": batch, "h": state, "c": state}) for batch in batches],
    )


def fbank(samples: np.ndarray) -> tuple[Work, Work]:
    theirs = KaldiFeatures("fbank", {"num-mel-bins": "80", "snip-edges": "false"})
    ours, excerpts = theirs.plain_fbank(), np.array_split(samples, 120)
    return lambda: list(map(ours, excerpts)), lambda: list(map(theirs, excerpts))


def muon() -> list[Work]:
    net = load_tdnn(locate_extractor("builtin"))
    matrices = [torch.nn.Parameter(own.flatten(1)) for own in net.parameters() if own.ndim > 1]
    for matrix in matrices:
        matrix.grad = torch.randn_like(matrix)
    return [kind(matrices, lr=0.01, weight_decay=0.1).step for kind in (Muon, torch.optim.Muon)]


def matches() -> tuple[Work, Work]:
    """As when a recogniser is caught in a loop."""
    ours, theirs = "ab" * 250, "ac" * 250
    return (
        lambda: matching_blocks(ours, theirs),
        lambda: SequenceMatcher(None, ours, theirs, autojunk=False).get_matching_blocks(),
    )


def main() -> None:
    torch.set_num_threads(1)
    hour = soundfile.read(long_recording(60) / "long.wav", dtype="float32")[0]
    pairs = {
        "Silero's net, an hour": silero(hour),
        "Filter bank, an hour": fbank(hour),
        "Muon, a step of the built-in net": muon(),
        "Matching 500 letters of a loop": matches(),
    }
    rows = []
    with single_threaded_blas():
        for name, pair in pairs.items():
            ours, theirs = (min(timeit.repeat(work, number=1, repeat=2)) for work in pair)
            rows.append([name, ours, theirs, ours / theirs])
    print_table(["Work", "ours, s", "the library, s", "ratio"], rows)


if __name__ == "__main__":
    main()
