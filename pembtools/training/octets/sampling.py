"""Drawing octets, or tuples of another size, on the training device."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import torch
from torch import Tensor

from pembtools.base.arrays import Matrix
from pembtools.runtime.atomic import naming_failed_write
from pembtools.training.labelled_windows import LabelledWindows

PerWindow: TypeAlias = Callable[[LabelledWindows], Matrix]

RESIDENT_BYTES = 2**30  # a larger table stays in a mapped file, and batches are copied from it


class Batch(NamedTuple):
    embeddings: Tensor  # (B, size, D + 2): x-hat, then the two of Model.factors
    inputs: Tensor  # (B, size, S) for the precision net; S is 0 without one
    speakers: Tensor  # (B, size)


class OctetSource:
    def __init__(
        self,
        recordings: Sequence[LabelledWindows],
        embeddings: PerWindow,
        inputs: PerWindow,
        size: int,
        consecutive: bool,
        device: torch.device,
    ) -> None:
        self._size, self._consecutive, self._device = size, consecutive, device
        self._embeddings = _table((embeddings(own) for own in recordings), device)
        self._inputs = _table((inputs(own) for own in recordings), device)
        labels = np.concatenate([own.labels for own in recordings])
        self._speakers = torch.as_tensor(labels, device=device)
        self._lengths = torch.tensor([len(own.windows) for own in recordings], device=device)
        self._ends = self._lengths.cumsum(0)

    def draw(self, count: int, generator: torch.Generator | None) -> Batch:
        rows = self.draw_rows(count, generator)
        tables = self._embeddings, self._inputs, self._speakers
        return Batch(*(table[rows.to(table.device)].to(self._device) for table in tables))

    def draw_rows(self, count: int, generator: torch.Generator | None) -> Tensor:
        """Distinct windows of one recording, which is chosen by its length: (count, size)."""
        shape = (self._size + 1, count)
        random = torch.randint(2**62, shape, generator=generator, device=self._device)
        recording = torch.searchsorted(self._ends, random[-1] % self._ends[-1], right=True)
        length = self._lengths[recording]
        first = (self._ends[recording] - length)[:, None]
        if self._consecutive:
            start = random[0] % (length - self._size + 1)
            return first + start[:, None] + torch.arange(self._size, device=self._device)
        picks = torch.empty((count, self._size), dtype=torch.long, device=self._device)
        for column in range(self._size):  # Floyd's sampling without replacement
            last = length - self._size + column
            pick = random[column] % (last + 1)
            picks[:, column] = torch.where((picks[:, :column] == pick[:, None]).any(1), last, pick)
        return first + picks


def _table(parts: Iterable[Matrix], device: torch.device) -> Tensor:
    rows = columns = 0
    with tempfile.TemporaryFile() as scratch, naming_failed_write(tempfile.gettempdir()):
        for part in parts:
            scratch.write(part.astype(np.float32).tobytes())
            rows, columns = rows + len(part), part.shape[1]
        scratch.flush()
        if not columns:
            return torch.empty((rows, 0), device=device)
        mapped = torch.from_numpy(np.memmap(scratch, np.float32, "r+", shape=(rows, columns)))
    return mapped.to(device, copy=True) if mapped.nbytes <= RESIDENT_BYTES else mapped
