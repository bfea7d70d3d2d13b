"""3D-Speaker, WeSpeaker and sherpa-onnx models as extractors, in onnxruntime."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx

from pembtools.base.arrays import Array, Matrix
from pembtools.errors import InputError
from pembtools.extractors.interface import Excerpt
from pembtools.extractors.onnx.graph import (
    find_pooling,
    graph_inputs,
    read_speaker_model,
)
from pembtools.frontend.features.kaldi import KaldiFeatures
from pembtools.frontend.windows import frame_ranges
from pembtools.nets.onnx_net import OnnxNet
from pembtools.nets.onnx_parts import layers_between
from pembtools.runtime.threads import in_threads

log = logging.getLogger(__name__)

# Without metadata, the name of the input tells who exported a model.
_FAMILIES = {"feats": "wespeaker", "input_features": "wespeaker", "feature": "3d-speaker"}
_BATCH = 4  # A larger one is no faster on a CPU.
_MIN_FRAMES = 25


class OnnxExtractor:
    """These nets subtract each window's own mean and look at all of it, so no work is shared."""

    shares_frames = False
    margin = 0.05

    def __init__(
        self,
        path: Path,
        device: str = "auto",
        pooling_node: str | None = None,
        family: str | None = None,
    ) -> None:
        self._path, self._device = path, device
        self._model = model = read_speaker_model(path)
        self._pooled = find_pooling(model, path, pooling_node)
        self._outputs = [model.graph.output[0].name, *self._pooled]
        model.graph.output.extend(onnx.ValueInfoProto(name=name) for name in self._pooled)
        self._net = self._start(model)
        entry = graph_inputs(model)[0]
        batch, _, bands = (dim.dim_value for dim in entry.type.tensor_type.shape.dim)
        self._input, self._batch = entry.name, 1 if batch else _BATCH
        self._features = self._frontend(bands or 80, family)
        self._fbank, self.rate = self._features.plain_fbank(), self._features.rate
        probe = np.random.default_rng(0).standard_normal((1, 100, self._features.dim), np.float32)
        self._shapes, shorter = (
            [part.shape[1:] for part in self._run(frames)[1:]] for frames in (probe, probe[:, :60])
        )
        if shorter != self._shapes or sum(map(math.prod, shorter)) % 2:
            raise InputError(f"{path}: {self._pooled[0]} is not [means, deviations] over time")

    def extract(self, excerpts: Sequence[Excerpt]) -> tuple[Matrix, Matrix]:
        windows = self.window_features(excerpts)
        by_length: dict[int, list[int]] = {}
        for index, window in enumerate(windows):
            by_length.setdefault(len(window), []).append(index)
        batches = [
            own[start : start + self._batch]
            for _, own in sorted(by_length.items(), reverse=True)
            for start in range(0, len(own), self._batch)
        ]
        results = in_threads(self._embed, (np.stack([windows[n] for n in own]) for own in batches))
        order = np.argsort(np.concatenate(batches))
        xvectors, stats = (np.concatenate(parts)[order] for parts in zip(*results, strict=True))
        return xvectors, stats

    def _embed(self, batch: Array) -> tuple[Matrix, Matrix]:
        count, length, _ = batch.shape
        padded = np.pad(batch, ((0, 0), (0, max(0, _MIN_FRAMES - length)), (0, 0)), "wrap")
        xvectors, *pooled = (part.reshape(count, -1) for part in self._run(padded))
        return xvectors, np.hstack([np.full((count, 1), np.log(length), np.float32), *pooled])

    def window_features(self, excerpts: Sequence[Excerpt]) -> list[Matrix]:
        """What the net is given: (T, bands) per window."""
        windows = []
        for samples, bounds in excerpts:
            features = self._fbank(samples)
            for first, last in frame_ranges(bounds, self._features.shift, len(features)):
                windows.append(features[first:last] - features[first:last].mean(axis=0))
        return windows

    def xvectors_from_stats(self, stats: Matrix) -> Matrix:
        net = self._start(layers_between(self._model, self._pooled, self._outputs[:1]))
        edges, xvectors = np.cumsum([math.prod(shape) for shape in self._shapes])[:-1], []
        for row in stats[:, 1:]:
            parts = zip(self._pooled, np.split(row, edges), self._shapes, strict=True)
            xvectors.append(net.run({name: part.reshape(1, *shape) for name, part, shape in parts}))
        return np.reshape(xvectors, (len(stats), -1))

    def _frontend(self, bands: int, family: str | None) -> KaldiFeatures:
        metadata = {entry.key: entry.value for entry in self._model.metadata_props}
        framework = family or metadata.get("framework") or _FAMILIES.get(self._input)
        if framework is None:
            framework = "3d-speaker"
            log.warning(
                "%s does not say which features it takes, so 3D-Speaker's are a guess; "
                "name its family with --onnx-family",
                self._path,
            )
        if framework not in ("wespeaker", "3d-speaker"):
            raise InputError(f"{self._path}: the features of {framework} models are not supported")
        if metadata.get("feature_normalize_type") not in (None, "", "global-mean"):
            raise InputError(f"{self._path}: only mean normalisation of features is supported")
        is_wespeaker = framework == "wespeaker"
        unit_samples = metadata.get("normalize_samples", "0" if is_wespeaker else "1") == "1"
        options = {
            "sample-frequency": metadata.get("sample_rate", "16000"),
            "num-mel-bins": str(bands),
            "window-type": "hamming" if is_wespeaker else "povey",
            "snip-edges": "false",
        }
        try:
            return KaldiFeatures("fbank", options, gain=1.0 if unit_samples else 32768.0)
        except ValueError as error:
            raise InputError(f"{self._path}: not a speaker model: {error}") from error

    def _start(self, model: onnx.ModelProto) -> OnnxNet:
        """Batches run side by side, as the layers are too small to share out."""
        return OnnxNet(self._path, self._device, model.SerializeToString(), threads=1)

    def _run(self, batch: Matrix) -> list[Matrix]:
        return self._net.run({self._input: batch}, self._outputs)
