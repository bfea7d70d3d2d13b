"""Statistics of overlapping windows from frames that were computed once."""

import numpy as np

from pembtools.base.arrays import Array, Matrix


def pool(frames: Matrix, ranges: Array, variance_floor: float) -> tuple[Matrix, Matrix]:
    """Means and deviations over ranges of frames: (T, C), (N, 2) -> (N, C) twice.

    Frames are summed once between neighbouring window edges. Running sums over those stretches,
    in float64, then give every window by one subtraction.
    """
    edges, places = np.unique(ranges.ravel(), return_inverse=True)
    centre = frames[:: max(1, len(frames) // 16)].mean(axis=0)  # keeps the squares from cancelling
    stretches = np.split(np.subtract(frames, centre, order="C"), edges)[:-1]
    sums = [(part.sum(axis=0), np.einsum("tc,tc->c", part, part)) for part in stretches]
    running = np.cumsum(sums, axis=0, dtype=np.float64)
    mean, square = (running[places[1::2]] - running[places[::2]]).swapaxes(0, 1) / np.diff(ranges)
    deviation = np.sqrt(np.maximum(square - mean**2, variance_floor))
    return (mean + centre).astype(np.float32), deviation.astype(np.float32)
