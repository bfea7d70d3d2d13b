"""Cutting speech into Kaldi's sliding windows."""

from collections.abc import Iterator

import numpy as np

from pembtools.arrays import Array

_KEY = "{}-{:08d}-{:08d}"


def sliding_windows(
    utterance: str, start: float, end: float, window: float, period: float
) -> Iterator[tuple[float, float, str]]:
    """Windows that cover [start, end], with their ids. The last, or the only one, may be short.

    The ids are Kaldi's to the digit. It keeps running sums, and truncates their rounding errors
    along with the rest, except in the last window.
    """
    step = window - float(f"{window - period:.15g}")
    first, left = start, end - start
    while left > window:
        times = int(100 * (first - start)), int(100 * (first + window - start))
        yield round(first, 3), round(first + window, 3), _KEY.format(utterance, *times)
        first, left = first + step, left - step
    if round(end, 3) > round(first, 3):
        times = round(100 * (first - start)), round(100 * (end - start))
        yield round(first, 3), round(end, 3), _KEY.format(utterance, *times)


def frame_ranges(windows: Array, samples_per_frame: int, frame_count: int) -> Array:
    """The frames [first, last) of windows given in samples. Each has at least one."""
    frames = (windows + samples_per_frame // 2) // samples_per_frame
    first = np.minimum(frames[:, 0], frame_count - 1)
    return np.column_stack([first, np.clip(frames[:, 1], first + 1, frame_count)])
