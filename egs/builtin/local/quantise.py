"""Store with an extractor the range of each layer's output, so that it runs in int8.

quantise.py WAV.SCP IN.tdnn OUT.tdnn
"""

import sys
from pathlib import Path

import numpy as np

from pembtools.extractors.tdnn.graph import frame_graph, graph_input
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.kaldi.data_dir import read_wav_scp
from pembtools.formats.own.tdnn_file import LIMITS, open_tdnn, write_tdnn
from pembtools.frontend.features.log_mel import RATE, relative_log_mel
from pembtools.nets.onnx_net import OnnxNet

RECORDINGS = 30


def main(wav_scp: Path, source: Path, target: Path) -> None:
    with open_tdnn(source) as (shape, arrays):
        net = OnnxNet(source, content=frame_graph(shape, arrays, every_layer=True))
    ranges = []
    for file in list(read_wav_scp(wav_scp).values())[:RECORDINGS]:
        with open_audio(file) as audio:
            layers = net.run(graph_input(relative_log_mel(audio.mono(RATE))))
        ranges.append([[layer.min(), layer.max()] for layer in layers])
    # The very largest values are rare, and would make the steps coarse for all others.
    limits = np.column_stack([np.min(ranges, axis=0)[:, 0], np.median(ranges, axis=0)[:, 1]])
    write_tdnn(target, shape, arrays | {LIMITS: limits})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
