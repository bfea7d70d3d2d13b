"""Statistics of overlapping windows from frames that were computed once."""

import numpy as np
import torch
from torch import Tensor

from pembtools.base.arrays import Array
from pembtools.nets.devices import widest_float


def pool(frames: Tensor, ranges: Array, variance_floor: float) -> tuple[Tensor, Tensor]:
    """Means and deviations over ranges of frames: (T, C), (N, 2) -> (N, C) twice.

    Frames are summed once between neighbouring window edges. Running sums over those stretches,
    in float64, then give every window by one subtraction.
    """
    edges, places = np.unique(np.r_[0, ranges.ravel(), len(frames)], return_inverse=True)
    centre = frames[:: max(1, len(frames) // 16)].mean(0)  # keeps the squares from cancelling
    stretches = (frames - centre).split(np.diff(edges).tolist())
    sums = torch.stack([torch.stack([part.sum(0), part.square().sum(0)]) for part in stretches])
    running = torch.cat([torch.zeros_like(sums[:1]), sums]).cumsum(
        0, dtype=widest_float(sums.device)
    )
    first, last = torch.as_tensor(places[1:-1].reshape(-1, 2).T, device=frames.device)
    counts = torch.as_tensor(np.diff(ranges), device=frames.device)
    mean, square = ((running[last] - running[first]) / counts[:, None]).unbind(1)
    return (mean + centre).float(), (square - mean**2).clamp(variance_floor).sqrt().float()
