"""A labelled corpus, ready for octet training."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import torch

from pembtools.backend.model import Model
from pembtools.backend.partitions.prior import ChineseRestaurant
from pembtools.backend.plda.likelihood import Embeddings
from pembtools.backend.precisions.net import Layout, PrecisionNet, net_inputs
from pembtools.base.arrays import Matrix
from pembtools.base.fingerprint import fingerprint
from pembtools.errors import InputError
from pembtools.pipeline.stored_observations import Embed
from pembtools.runtime.progress import counted
from pembtools.timeline import Windows
from pembtools.training.labelled_windows import LabelledWindows, hold_out, with_local_names
from pembtools.training.octets.sampling import OctetSource

log = logging.getLogger(__name__)

Lookup: TypeAlias = Callable[[Sequence[str]], Matrix]

_SAMPLE_WINDOWS = 10_000


@dataclass(frozen=True)
class OctetData:
    training: list[LabelledWindows]
    held_out: list[LabelledWindows]
    xvectors: Lookup
    stats: Lookup | None  # None leaves the precision net out

    @classmethod
    def split(
        cls,
        recordings: Sequence[LabelledWindows],
        xvectors: Lookup,
        stats: Lookup | None,
        tuple_size: int,
        share: float,
        seed: int,
    ) -> "OctetData":
        def usable(part: Sequence[LabelledWindows]) -> list[LabelledWindows]:
            return [own for own in part if len(own.windows) >= tuple_size]

        if len(recordings) < 2:
            raise InputError(
                f"training needs two recordings with {tuple_size} labelled windows each, "
                f"one of them to hold out, but found {len(recordings)}"
            )
        training, held_out = hold_out(recordings, share, seed)
        if _windows(usable(training)) < (_windows(recordings) - _windows(held_out)) / 3:
            log.warning(
                "the same speaker names recur in most recordings, so they are taken for different "
                "people in each; if they are the same people, the held-out figures are too good"
            )
            training, held_out = hold_out(with_local_names(recordings), share, seed)
        data = cls(usable(training), held_out, xvectors, stats)
        for name, part in (("training on", data.training), ("holding out", data.held_out)):
            log.info("%s %s, %d windows", name, counted(len(part), "recording"), _windows(part))
        return data

    @cached_property
    def prior(self) -> ChineseRestaurant:
        speakers = set().union(*(own.names for own in self.training))
        return ChineseRestaurant.fit(_windows(self.training), len(speakers))

    def digest(self) -> str:
        recordings = self.training + self.held_out
        tables = [self.xvectors, *([self.stats] if self.stats else [])]
        samples = [table(own.windows.keys[:1]) for own in recordings for table in tables]
        return fingerprint(len(self.training), *(own.speakers for own in recordings), *samples)

    def with_net(self, model: Model, layout: Layout, hidden: int | None, seed: int) -> Model:
        """The model with a new net, unless it has a trained one, standardised on this data."""
        if model.has_trained_net:
            return model
        stride = 1 + _windows(self.training) // _SAMPLE_WINDOWS
        sample = np.concatenate(
            [self._inputs(layout, own.windows)[::stride] for own in self.training]
        )
        return replace(
            model, net=PrecisionNet.untrained(layout, sample, model.within, hidden, seed)
        )

    def embed(self, model: Model) -> Embed:
        """As `pemb-extract-precisions` and `pemb-ahc` would, with this model."""

        def embeddings(windows: Windows) -> Embeddings:
            precisions = None
            if model.net and model.net.trained and self.stats:
                precisions = model.net(self.stats(windows.keys), windows.duration)
            return model.embed(self.xvectors(windows.keys), windows, precisions)

        return embeddings

    def source(
        self,
        recordings: Sequence[LabelledWindows],
        model: Model,
        size: int,
        consecutive: bool,
        device: torch.device,
    ) -> OctetSource:
        def inputs(own: LabelledWindows) -> Matrix:
            if self.stats is None or model.net is None:
                return np.zeros((len(own.windows), 0))
            return model.net.standardise(self._inputs(model.net.layout, own.windows))

        def embeddings(own: LabelledWindows) -> Matrix:
            xvectors, labelled = self.xvectors(own.recording.keys), set(own.windows.keys)
            mean = model.project(xvectors)
            rows = np.column_stack([mean, *model.factors(xvectors, mean, own.recording)])
            return rows[[key in labelled for key in own.recording.keys]]

        return OctetSource(recordings, embeddings, inputs, size, consecutive, device)

    def _inputs(self, layout: Layout, windows: Windows) -> Matrix:
        assert self.stats is not None
        return net_inputs(layout, self.stats(windows.keys), windows.duration)


def _windows(recordings: Sequence[LabelledWindows]) -> int:
    return sum(len(own.windows) for own in recordings)
