"""A researcher's own net, as a Python function from samples to a vector."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from pembtools.base.arrays import Matrix, Vector
from pembtools.errors import InputError
from pembtools.extractors.interface import Excerpt
from pembtools.formats.audio.python_values import as_array
from pembtools.runtime.progress import stop_if_cancelled

Embed: TypeAlias = Callable[[Vector], Any]

_SHORTEST = 8000  # samples; few nets take less


class FunctionExtractor:
    """The function is called by one thread at a time, as it may not be made for more."""

    rate, shares_frames, margin = 16_000, False, 0.0

    def __init__(self, embed: Embed) -> None:
        self._embed, self._lock = embed, threading.Lock()
        self._dim: int | None = None

    def extract(self, excerpts: Sequence[Excerpt]) -> tuple[Matrix, Matrix]:
        """It shows no pooled statistics, so there is only the log frame count."""
        windows = [samples[first:last] for samples, bounds in excerpts for first, last in bounds]
        frames = np.log([[max(len(window) / 160, 1)] for window in windows], dtype=np.float32)
        return np.stack([self._xvector(window) for window in windows]), frames

    def xvectors_from_stats(self, stats: Matrix) -> Matrix:
        raise InputError("extractor: a function has no pooled statistics")

    def _xvector(self, window: Vector) -> Vector:
        stop_if_cancelled()
        samples = np.resize(window, max(len(window), _SHORTEST)).astype(np.float32)
        with self._lock:
            given = self._embed(samples)
        try:
            vector = np.squeeze(as_array(given)).astype(np.float32)
        except (TypeError, ValueError):
            vector = np.zeros((), np.float32)
        self._dim = self._dim or (len(vector) if vector.ndim == 1 else None)
        if vector.shape != (self._dim,):
            shown = f"the shape {vector.shape}" if vector.ndim else f"{given!r:.40}"
            wanted = f"{self._dim} numbers, as before" if self._dim else "one vector"
            raise InputError(f"extractor: the function must return {wanted}, not {shown}")
        return vector
