"""Everything between an x-vector and its probabilistic embedding."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pembtools.backend.partitions.prior import ChineseRestaurant
from pembtools.backend.plda.likelihood import Embeddings, effective_precision
from pembtools.backend.plda.preprocessing import Step, preprocess
from pembtools.backend.plda.spherical import speakers_share
from pembtools.backend.plda.two_covariance import Plda
from pembtools.backend.precisions.from_norm import norm_precisions
from pembtools.backend.precisions.net import PrecisionNet
from pembtools.backend.settings import IMPORTED, SPHERICAL, Settings
from pembtools.base.arrays import Matrix, Vector, row_blocks
from pembtools.base.fingerprint import fingerprint
from pembtools.errors import InputError
from pembtools.timeline import Windows

# A dimension with less of the largest psi than this holds no speaker information, only rounding.
_NEGLIGIBLE_PSI = 1e-6


@dataclass(frozen=True)
class ExtractorMark:
    name: str  # for messages
    probe: Vector  # its x-vector of a fixed sound

    def matches(self, other: "ExtractorMark") -> bool:
        if self.probe.shape != other.probe.shape:
            return False
        return bool(np.linalg.norm(self.probe - other.probe) <= 0.15 * np.linalg.norm(self.probe))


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
    recipe: dict[str, Any] | None = None  # the options that repeat its training from `plda`
    settings: Settings = IMPORTED
    spherical: bool = False  # whether each recording supplies w: see backend.plda.spherical
    by_norm: bool = (
        True  # whether precisions also follow the norm: see backend.precisions.from_norm
    )
    extractor: ExtractorMark | None = None  # if the model was made for a named one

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

    @classmethod
    def for_any_extractor(cls, dim: int) -> "Model":
        zero, identity, one = np.zeros(dim), np.eye(dim), np.ones(dim)
        plain = cls.from_plda(Plda(zero, identity, one), (Step(identity, zero, dim**0.5),))
        return replace(plain, settings=SPHERICAL, spherical=True)

    @property
    def dim(self) -> int:
        return len(self.within)

    @property
    def is_trained(self) -> bool:
        return self.prior is not None

    @property
    def has_trained_net(self) -> bool:
        return self.net is not None and self.net.trained

    @property
    def net_mark(self) -> str | None:
        """Equal for models whose trained nets give the same precisions."""
        return fingerprint(*vars(self.net).values()) if self.has_trained_net else None

    @property
    def space_mark(self) -> str:
        """Equal for models that give the same x-hat. Tuning leaves it as it is."""
        arrays = [array for step in self.preprocessing for array in (step.matrix, step.offset)]
        return fingerprint(*(np.asarray(x, "<f8") for x in (*arrays, self.mean, self.transform)))

    def takes(self, dim: int) -> bool:
        return self.preprocessing[0].input_dim(dim) == dim

    def project(self, xvectors: Matrix) -> Matrix:
        """x-hat: (N, raw dimension) -> (N, D)."""
        if (dim := self.preprocessing[0].input_dim(xvectors.shape[1])) != xvectors.shape[1]:
            raise InputError(
                f"the x-vectors have dimension {xvectors.shape[1]}, but the model takes {dim}"
            )
        projected = np.empty((len(xvectors), self.dim))
        for rows in row_blocks(len(xvectors)):
            centred = preprocess(self.preprocessing, xvectors[rows]) - self.mean
            projected[rows] = centred @ self.transform.T
        return projected

    def embed(
        self, xvectors: Matrix, windows: Windows, precisions: Matrix | None = None
    ) -> Embeddings:
        """The windows of one recording. With no precisions and no factors, it is plain PLDA."""
        mean = self.project(xvectors)
        gain, trust = self.factors(xvectors, mean, windows)
        mean *= gain[:, None]
        weight = self.within[None]
        if precisions is not None:
            weight = effective_precision(self.within, precisions)
        return Embeddings(mean, weight, None if (trust == 1).all() else trust)

    def factors(self, xvectors: Matrix, mean: Matrix, windows: Windows) -> tuple[Vector, Vector]:
        """For each x-hat and each weight e, from what the recording shows without labels."""
        gain, trust = np.ones((2, len(windows)))
        if self.by_norm:
            precision = norm_precisions(xvectors, mean, self.within, windows)
            trust *= precision / precision.mean()
            if self.preprocessing[-1].norm:  # At one length, more noise leaves less of the speaker.
                gain *= precision**-0.25
        if self.spherical:
            share = speakers_share(xvectors, windows)
            gain /= np.sqrt(share)
            trust *= share / (1 - share) * windows.duration / windows.duration.max()
        return gain, trust
