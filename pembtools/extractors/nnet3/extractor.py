"""A Kaldi x-vector net as an extractor."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from pembtools.base.arrays import Array, Matrix
from pembtools.errors import InputError
from pembtools.extractors.interface import Excerpt
from pembtools.extractors.nnet3.graph import Graph, pad_edges
from pembtools.extractors.nnet3.layers import Frames, StatisticsExtraction, StatisticsPooling
from pembtools.extractors.pooling import pool
from pembtools.frontend.features.kaldi import KaldiFeatures, SlidingCmn
from pembtools.frontend.windows import frame_ranges
from pembtools.nets.devices import torch_within_our_cores


class Nnet3Extractor:
    """The frame layers run once per excerpt of speech, and windows pool from the result.

    A window pools all its frames, whose context may reach into its neighbours. Kaldi runs each
    window alone, and so leaves out the frames whose context the window lacks. `kaldi_edges`
    leaves out the same frames, which gives Kaldi's x-vectors.
    """

    shares_frames = True

    def __init__(
        self,
        graph: Graph,
        features: KaldiFeatures,
        cmn: SlidingCmn,
        device: torch.device,
        kaldi_edges: bool = False,
        min_frames: int = 25,
    ) -> None:
        self._graph, self._features, self._cmn, self._device = graph, features, cmn, device
        self._kaldi_edges = kaldi_edges
        self._poolings = {
            name: layer
            for name, layer in graph.layers.items()
            if isinstance(layer, StatisticsPooling)
        }
        if not self._poolings:
            raise InputError(f"{graph.name}: not a speaker model: it has no statistics pooling")
        self._extractions = [self._extraction_before(name) for name in self._poolings]
        self._context = graph.context[graph.output]
        self._min_frames = max(min_frames, sum(self._context) + 1)
        self.rate = features.rate
        self.margin = (cmn.window + max(self._context) + 3) * features.shift / self.rate
        silence = torch.zeros(1, features.dim, device=device)
        probe = self._pooled_frames(pad_edges(silence, *self._context))
        self._dims = [frames.values.shape[1] for frames in probe]

    @torch_within_our_cores()
    def extract(self, excerpts: Sequence[Excerpt]) -> tuple[Matrix, Matrix]:
        parts = []
        for samples, windows in excerpts:
            features = self._features(samples)
            ranges = frame_ranges(windows, self._features.shift, len(features))
            # Most of the margin is for the mean normalisation; the net needs only its context.
            first = max(0, ranges.min() - max(0, self._context[0]))
            needed = self._cmn(features)[first : ranges.max() + max(0, self._context[1])]
            parts.append(
                self.pool_windows(torch.as_tensor(needed, device=self._device), ranges - first)
            )
        stats = np.concatenate(parts)
        return self.xvectors_from_stats(stats), stats

    def pool_windows(self, features: Tensor, ranges: Array) -> Matrix:
        """The statistics of the frames [first, last): (T, F), (N, 2) -> (N, S)."""
        if not self._kaldi_edges:
            return self._pool(pad_edges(features, *self._context), ranges)
        stats = np.empty((len(ranges), 1 + 2 * sum(self._dims)), np.float32)
        missing = self._min_frames - np.diff(ranges)[:, 0]
        if (long := np.flatnonzero(missing <= 0)).size:
            stats[long] = self._pool(Frames(0, features), ranges[long])
        for index in np.flatnonzero(missing > 0):
            (first, last), count = ranges[index], int(missing[index])
            padded = pad_edges(features[first:last], count // 2, count - count // 2)
            whole = np.array([[0, self._min_frames]])
            stats[index] = self._pool(Frames(0, padded.values), whole)[0]
        return stats

    @torch_within_our_cores()
    def xvectors_from_stats(self, stats: Matrix) -> Matrix:
        log_count, *parts = torch.tensor(stats, device=self._device).split([1, *self._dims * 2], 1)
        means, deviations = parts[: len(self._dims)], parts[len(self._dims) :]
        # The layers after the pooling take each row by itself, so windows can stand for times.
        given = {
            name: Frames(0, layer.output(log_count, mean, deviation))
            for (name, layer), mean, deviation in zip(
                self._poolings.items(), means, deviations, strict=True
            )
        }
        return self._graph.evaluate([self._graph.output], given)[0].values.cpu().numpy()

    def _pool(self, features: Frames, ranges: Array) -> Matrix:
        means, deviations = [], []
        for (name, layer), frames in zip(
            self._poolings.items(), self._pooled_frames(features), strict=True
        ):
            left, right = self._graph.context[name] if self._kaldi_edges else (0, 0)
            own = ranges + np.array([max(left, 0), -max(right, 0)])
            values = frames.values.cpu().numpy()
            mean, deviation = pool(values, own - frames.first, layer.variance_floor)
            means.append(mean)
            deviations.append(deviation)
        return np.hstack([np.log(np.diff(own), dtype=np.float32), *means, *deviations])

    def _pooled_frames(self, features: Frames) -> list[Frames]:
        """What goes into each pooling."""
        graph = self._graph
        descriptors = [graph.nodes[name].descriptor for name in self._extractions]
        sources = [
            name for descriptor in descriptors if descriptor for name in descriptor.node_names()
        ]
        known = dict(zip(sources, graph.evaluate(sources, {graph.input: features}), strict=True))
        return [graph.input_of(name, known) for name in self._extractions]

    def _extraction_before(self, pooling: str) -> str:
        descriptor = self._graph.nodes[pooling].descriptor
        if not descriptor or self._graph.layers.get(descriptor.name) != StatisticsExtraction(1, 1):
            raise InputError(f"{self._graph.name}: node {pooling} does not pool every frame")
        return descriptor.name
