"""The small TDNN as an extractor."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from pembtools.arrays import Matrix
from pembtools.extractors.interface import Piece
from pembtools.extractors.pooling import pool
from pembtools.extractors.tdnn_net import CONTEXT, STRIDE, VARIANCE_FLOOR, load_tdnn
from pembtools.frontend import log_mel
from pembtools.frontend.windows import frame_ranges


class TdnnExtractor:
    shares_frames = True
    rate = log_mel.RATE
    margin = (log_mel.LEVEL_FRAMES / 2 + CONTEXT + 3) * log_mel.FRAME_SHIFT / log_mel.RATE

    def __init__(self, path: Path, device: torch.device) -> None:
        self._net = load_tdnn(path).to(device)
        self._device = device

    def extract(self, pieces: Sequence[Piece]) -> tuple[Matrix, Matrix]:
        # All features come first: numpy's and torch's threads get in each other's way by turns.
        features = [log_mel.relative_log_mel(piece.samples) for piece in pieces]
        stats = np.concatenate([self._pool(*pair) for pair in zip(features, pieces, strict=True)])
        return self.xvectors_from_stats(stats), stats

    @torch.inference_mode()
    def xvectors_from_stats(self, stats: Matrix) -> Matrix:
        pooled = torch.tensor(stats[:, 1:], device=self._device)
        return self._net.segment_layers(pooled).cpu().numpy()

    @torch.inference_mode()
    def _pool(self, features: Matrix, piece: Piece) -> Matrix:
        frames = self._net.frame_layers(torch.as_tensor(features, device=self._device)[None])[0]
        ranges = frame_ranges(piece.windows, STRIDE * log_mel.FRAME_SHIFT, len(frames))
        pooled = torch.cat(pool(frames, ranges, VARIANCE_FLOOR), 1).cpu().numpy()
        return np.hstack([np.log(STRIDE * np.diff(ranges), dtype=np.float32), pooled])
