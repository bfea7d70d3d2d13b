"""The fixed steps between a raw x-vector and the PLDA."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pembtools.base.arrays import Matrix, Vector


@dataclass(frozen=True)
class Step:
    """An affine map, then scaling to the length `norm` unless that is 0.

    A `transform.mat` alone does not show whether its last column is an offset. With
    `open_column` the vectors decide, as in Kaldi: it is one if they are a dimension short.
    """

    matrix: Matrix
    offset: Vector
    norm: float
    open_column: bool = False

    def __post_init__(self) -> None:
        if self.matrix.ndim != 2 or self.offset.shape != (len(self.matrix),):
            raise ValueError("a preprocessing matrix and its offset differ in size")

    @classmethod
    def as_in_kaldi(cls, mean: Vector, matrix: Matrix, length_norm: bool) -> "Step":
        """Subtract the mean, apply a matrix whose extra column is an offset, scale to sqrt(dim)."""
        linear, offset = matrix[:, : len(mean)], matrix[:, len(mean) :].sum(axis=1)
        return cls(linear, offset - linear @ mean, len(matrix) ** 0.5 if length_norm else 0.0)

    @property
    def output_dim(self) -> int:
        return len(self.matrix)

    def input_dim(self, offered: int) -> int:
        """The dimension that this step takes, which is the offered one if it can."""
        columns = self.matrix.shape[1]
        return offered if self.open_column and offered == columns - 1 else columns

    def __call__(self, vectors: Matrix) -> Matrix:
        dim = vectors.shape[1]
        mapped = vectors @ self.matrix[:, :dim].T + self.offset + self.matrix[:, dim:].sum(axis=1)
        return with_length(mapped, self.norm) if self.norm else mapped


def preprocess(steps: Sequence[Step], xvectors: Matrix) -> Matrix:
    vectors = xvectors.astype(np.float64)
    for step in steps:
        vectors = step(vectors)
    return vectors


def with_length(vectors: Matrix, length: float) -> Matrix:
    """Scale each row to one length. A row of zeros stays."""
    norms = np.sqrt(np.einsum("nd,nd->n", vectors, vectors))[:, None]
    return vectors * (length / np.where(norms > 0, norms, 1))


def cosines(one: Matrix, other: Matrix, weights: Vector) -> Vector:
    """Row by row, with a weight for each dimension. That of a row of zeros is 0."""
    one, other = one.astype(np.float64, copy=False), other.astype(np.float64, copy=False)
    lengths = np.sqrt((one * one) @ weights * ((other * other) @ weights))
    return (one * other) @ weights / np.where(lengths > 0, lengths, 1)
