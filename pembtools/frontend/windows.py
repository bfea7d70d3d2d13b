"""Cutting speech into Kaldi's sliding windows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pembtools.base.arrays import Array
from pembtools.errors import InputError

Window: TypeAlias = tuple[float, float, str]  # start, end, id
Cutter: TypeAlias = Callable[[str, float, float], Iterable[Window]]  # of an utterance, in order

WINDOW, PERIOD = 1.5, 0.75  # Kaldi's, in seconds


@dataclass(frozen=True)
class SlidingWindows:
    window: float
    period: float

    def __post_init__(self) -> None:
        if self.period > self.window:
            raise InputError(
                f"--period {self.period} is above --window {self.window}, which would skip speech"
            )

    def __call__(self, utterance: str, start: float, end: float) -> Iterator[Window]:
        """Windows that cover [start, end]. The last, or the only one, may be short.

        The ids are Kaldi's to the digit. It keeps running sums, and truncates their rounding errors
        along with the rest, except in the last window.
        """
        window = self.window
        step = window - float(f"{window - self.period:.15g}")
        first, left = start, end - start
        while left > window:
            times = int(100 * (first - start)), int(100 * (first + window - start))
            yield round(first, 3), round(first + window, 3), window_key(utterance, *times)
            first, left = first + step, left - step
        if round(end, 3) > round(first, 3):
            times = round(100 * (first - start)), round(100 * (end - start))
            yield round(first, 3), round(end, 3), window_key(utterance, *times)


def window_key(utterance: str, start: int, end: int) -> str:
    """The times are centiseconds from the utterance's start."""
    return f"{utterance}-{start:08d}-{end:08d}"


def frame_ranges(windows: Array, samples_per_frame: int, frame_count: int) -> Array:
    """The frames [first, last) of windows given in samples. Each has at least one."""
    frames = (windows + samples_per_frame // 2) // samples_per_frame
    first = np.minimum(frames[:, 0], frame_count - 1)
    return np.column_stack([first, np.clip(frames[:, 1], first + 1, frame_count)])
