"""Everything between an x-vector and its probabilistic embedding."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from pembtools.arrays import Matrix, Vector
from pembtools.backend.likelihood import Embeddings, effective_precision
from pembtools.backend.plda import Plda
from pembtools.backend.precision_net import PrecisionNet
from pembtools.backend.preprocessing import Step, preprocess
from pembtools.backend.prior import ChineseRestaurant
from pembtools.backend.settings import Settings
from pembtools.errors import InputError

# A dimension with less of the largest psi than this holds no speaker information, only rounding.
_NEGLIGIBLE_PSI = 1e-6


@dataclass(frozen=True)
class Model:
    """x-hat = transform (y - mean) has speakers N(0, I) and the precision `within` around each."""

    preprocessing: tuple[Step, ...]
    plda: Plda  # as imported: training leaves it to the baseline
    mean: Vector
    transform: Matrix
    within: Vector
    net: PrecisionNet | None = None
    prior: ChineseRestaurant | None = None  # set by training
    trained_on: frozenset[int] = frozenset()  # the marks of those recordings
    settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        steps = self.preprocessing
        if (
            any(first.output_dim != second.matrix.shape[1] for first, second in pairwise(steps))
            or not self.mean.shape == (steps[-1].output_dim,) == (self.plda.dim,)
            or self.within.shape != (self.dim,)
            or self.transform.shape != (self.dim, self.plda.dim)
            or (self.net is not None and len(self.net.output_bias) != self.dim)
        ):
            raise ValueError("the parts of the model do not fit together")
        if not (self.dim and (self.within > 0).all() and (self.within < 1e12).all()):
            raise ValueError("the within-speaker precisions are not between 0 and 1e12")

    @classmethod
    def from_plda(
        cls, plda: Plda, preprocessing: tuple[Step, ...], dim: int | None = None
    ) -> "Model":
        """Keep the `dim` dimensions in which speakers differ most."""
        kept = np.argsort(-plda.psi, kind="stable")[:dim]
        kept = kept[plda.psi[kept] > _NEGLIGIBLE_PSI * plda.psi.max()]
        transform = plda.transform[kept] / np.sqrt(plda.psi[kept, None])
        return cls(preprocessing, plda, plda.mean, transform, plda.psi[kept])

    @property
    def dim(self) -> int:
        return len(self.within)

    @property
    def has_trained_net(self) -> bool:
        return self.net is not None and self.net.trained

    def project(self, xvectors: Matrix) -> Matrix:
        """x-hat: (N, raw dimension) -> (N, D)."""
        if (dim := self.preprocessing[0].input_dim(xvectors.shape[1])) != xvectors.shape[1]:
            raise InputError(
                f"the x-vectors have dimension {xvectors.shape[1]}, but the model takes {dim}"
            )
        return (preprocess(self.preprocessing, xvectors) - self.mean) @ self.transform.T

    def embed(self, xvectors: Matrix, precisions: Matrix | None = None) -> Embeddings:
        """Without precisions, this is plain PLDA."""
        if precisions is None:
            return Embeddings(self.project(xvectors), self.within[None])
        return Embeddings(self.project(xvectors), effective_precision(self.within, precisions))
