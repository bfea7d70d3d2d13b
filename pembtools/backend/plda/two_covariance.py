"""The two-covariance PLDA in Kaldi's form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pembtools.base.arrays import Matrix, Vector


@dataclass(frozen=True)
class Plda:
    """transform (y - mean) has within-speaker covariance I and between-speaker diag(psi)."""

    mean: Vector
    transform: Matrix
    psi: Vector

    def __post_init__(self) -> None:
        dim = self.mean.size
        shapes = self.mean.shape, self.transform.shape, self.psi.shape
        if not dim or shapes != ((dim,), (dim, dim), (dim,)):
            raise ValueError(f"the PLDA's mean, transform and psi do not fit together: {shapes}")
        if not all(np.isfinite(part).all() for part in (self.mean, self.transform, self.psi)):
            raise ValueError("the PLDA holds NaN or infinity")
        if not 0 < self.psi.max() < 1e12 or self.psi.min() < -1e-6:
            raise ValueError("the PLDA's between-speaker variances are negative, all 0, or huge")

    @classmethod
    def from_covariances(cls, mean: Vector, between: Matrix, within: Matrix) -> "Plda":
        whiten = np.linalg.inv(np.linalg.cholesky(within))
        psi, rotation = np.linalg.eigh(whiten @ between @ whiten.T)
        return cls(mean, rotation.T[::-1] @ whiten, np.maximum(psi[::-1], 0))

    @property
    def dim(self) -> int:
        return len(self.mean)

    @cached_property
    def covariances(self) -> tuple[Matrix, Matrix]:
        """Between and within speakers."""
        loading = np.linalg.pinv(self.transform)
        return (loading * self.psi) @ loading.T, loading @ loading.T
