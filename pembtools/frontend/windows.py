"""Cutting speech into Kaldi's sliding windows."""

from collections.abc import Iterator

import numpy as np

from pembtools.arrays import Array


def sliding_windows(
    start: float, end: float, window: float, period: float
) -> Iterator[tuple[float, float]]:
    """Windows that cover [start, end]. The last, or the only one, may be short."""
    index = 0
    while (first := start + index * period) + window < end - 1e-3:
        yield round(first, 3), round(first + window, 3)
        index += 1
    yield round(first, 3), round(end, 3)


def window_key(utterance: str, start: float, end: float) -> str:
    """Kaldi's id for a window, from its times within the utterance."""
    return f"{utterance}-{round(100 * start):08d}-{round(100 * end):08d}"


def frame_ranges(windows: Array, samples_per_frame: int, frame_count: int) -> Array:
    """The frames [first, last) of windows given in samples. Each has at least one."""
    frames = (windows + samples_per_frame // 2) // samples_per_frame
    first = np.minimum(frames[:, 0], frame_count - 1)
    return np.column_stack([first, np.clip(frames[:, 1], first + 1, frame_count)])
