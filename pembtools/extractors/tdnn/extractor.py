"""The small TDNN as an extractor."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from pembtools.base.arrays import Matrix
from pembtools.extractors.interface import Excerpt
from pembtools.extractors.pooling import pool
from pembtools.extractors.tdnn.graph import as_scale_and_shift, frame_graph, graph_input
from pembtools.formats.own.tdnn_file import CONTEXT, STRIDE, VARIANCE_FLOOR, open_tdnn
from pembtools.formats.own.tensor_file import under_prefix
from pembtools.frontend.features import log_mel
from pembtools.frontend.windows import frame_ranges
from pembtools.nets.onnx_net import OnnxNet, built_graph
from pembtools.runtime.threads import in_threads


class TdnnExtractor:
    shares_frames = True
    rate = log_mel.RATE
    margin = (log_mel.LEVEL_FRAMES / 2 + CONTEXT + 3) * log_mel.FRAME_SHIFT / log_mel.RATE

    def __init__(self, path: Path, device: str) -> None:
        with open_tdnn(path) as (shape, arrays):
            graph = built_graph(lambda: frame_graph(shape, arrays), path, __file__)
            before = as_scale_and_shift(under_prefix("stats_norm", arrays), 2 * shape.pooled)
            after = as_scale_and_shift(under_prefix("embedding_norm", arrays), shape.dim)
            linear = after[0] * arrays["embedding.weight"].reshape(shape.dim, 2 * shape.pooled).T
        self._matrix, self._offset = before[0][:, None] * linear, before[1] @ linear + after[1]
        self._frames = (
            _in_onnx(path, device, graph) if device in ("auto", "cpu") else _in_torch(path, device)
        )

    def extract(self, excerpts: Sequence[Excerpt]) -> tuple[Matrix, Matrix]:
        stats = np.concatenate(in_threads(self._pool, excerpts))
        return self.xvectors_from_stats(stats), stats

    def xvectors_from_stats(self, stats: Matrix) -> Matrix:
        # In float32, the last digits would depend on the number of threads.
        return (stats[:, 1:].astype(np.float64) @ self._matrix + self._offset).astype(np.float32)

    def _pool(self, excerpt: Excerpt) -> Matrix:
        frames = self._frames(log_mel.relative_log_mel(excerpt.samples))
        ranges = frame_ranges(excerpt.windows, STRIDE * log_mel.FRAME_SHIFT, len(frames))
        mean, deviation = pool(frames, ranges, VARIANCE_FLOOR)
        return np.hstack([np.log(STRIDE * np.diff(ranges)), mean, deviation], dtype=np.float32)


def _in_onnx(path: Path, device: str, graph: bytes) -> Callable[[Matrix], Matrix]:
    """The frame layers: (T, BANDS) -> (T / STRIDE, pooled)."""
    net = OnnxNet(path, device, graph, threads=1)
    return lambda features: net.run(graph_input(features))[0][0, :, 0].T


def _in_torch(path: Path, device_name: str) -> Callable[[Matrix], Matrix]:
    """A GPU that is asked for by name needs no special build of onnxruntime this way."""
    import torch

    from pembtools.extractors.tdnn.net import load_tdnn
    from pembtools.nets.devices import pick_device, torch_within_our_cores

    device = pick_device(device_name)
    with torch_within_our_cores():
        net = load_tdnn(path).to(device).requires_grad_(False)

    @torch_within_our_cores()
    def frames(features: Matrix) -> Matrix:
        return net.frame_layers(torch.as_tensor(features, device=device)[None])[0].cpu().numpy()

    return frames
