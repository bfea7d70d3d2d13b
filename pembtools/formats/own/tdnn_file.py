"""The layout of the small TDNN, and its file. Neither needs torch."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

from pembtools.base.arrays import Array
from pembtools.base.limits import MAX_PLDA_DIM
from pembtools.formats.own.tensor_file import open_tensor_file, write_tensor_file
from pembtools.frontend.features.log_mel import BANDS

STRIDE = 2
CONTEXT = 22  # feature frames on each side, at most
VARIANCE_FLOOR = 1e-4
FEATURE_MEAN, FEATURE_DEVIATION = -4.0, 3.0  # about those of speech
LIMITS = "limits"  # the one array that is no parameter; see extractors.tdnn.layers


class Convolution(NamedTuple):
    """Over time and bands. One that keeps the size is residual."""

    inputs: int
    outputs: int
    size: int
    strides: tuple[int, int]

    @property
    def is_residual(self) -> bool:
        return self.strides == (1, 1)


class Splice(NamedTuple):
    """An affine layer over `taps` frames that lie `dilation` apart."""

    inputs: int
    outputs: int
    taps: int
    dilation: int = 1
    stride: int = 1


@dataclass(frozen=True)
class TdnnShape:
    channels: int = 256
    pooled: int = 512
    dim: int = 128
    front: int = 0  # the width of the convolutions before the TDNN; 0 for none

    def __post_init__(self) -> None:
        sizes = self.channels, self.pooled, self.dim, self.front + 1
        if not all(0 < size <= MAX_PLDA_DIM for size in sizes):
            raise ValueError(f"the sizes of {self} must be between 1 and {MAX_PLDA_DIM}")

    @property
    def convolutions(self) -> list[Convolution]:
        """They share weights across bands, which little data needs."""
        width, half = self.front, (self.front + 1) // 2
        layers = [
            Convolution(1, half, 5, (STRIDE, 2)),
            Convolution(half, width, 3, (1, 2)),
            Convolution(width, width, 3, (1, 1)),
            Convolution(width, width, 3, (1, 2)),
        ]
        return layers if width else []

    @property
    def first(self) -> Splice:
        if self.front:
            return Splice(self.front * BANDS // 8, self.channels, taps=1)
        return Splice(BANDS, self.channels, taps=5, stride=STRIDE)

    @property
    def blocks(self) -> list[Splice]:
        dilations = (1, 2, 3) if self.front else (1, 2, 3, 4)
        return [Splice(self.channels, self.channels, 3, dilation) for dilation in dilations]

    @property
    def last(self) -> Splice:
        return Splice(self.channels, self.pooled, taps=1)


@contextmanager
def open_tdnn(path: Path) -> Iterator[tuple[TdnnShape, dict[str, Array]]]:
    """The arrays have the names of `tdnn_net.Tdnn`'s parameters."""
    with open_tensor_file(path, "tdnn") as (arrays, description):
        yield TdnnShape(**description["shape"]), arrays


def write_tdnn(path: Path, shape: TdnnShape, arrays: dict[str, Array]) -> None:
    write_tensor_file(path, "tdnn", arrays, {"shape": asdict(shape)})
