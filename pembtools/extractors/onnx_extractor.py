"""3D-Speaker, WeSpeaker and sherpa-onnx models as extractors, in onnxruntime."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx

from pembtools.arrays import Matrix
from pembtools.errors import InputError
from pembtools.extractors.interface import Piece
from pembtools.extractors.onnx_graph import (
    find_pooling,
    graph_inputs,
    layers_after,
    read_speaker_model,
)
from pembtools.frontend.features import KaldiFeatures
from pembtools.frontend.windows import frame_ranges
from pembtools.onnx_net import OnnxNet

_BATCH = 16
_MIN_FRAMES = 25


class OnnxExtractor:
    """These nets subtract each window's own mean and look at all of it, so no work is shared."""

    shares_frames = False
    margin = 0.05

    def __init__(self, path: Path, device: str = "auto", pooling_node: str | None = None) -> None:
        self._path, self._device = path, device
        self._model = model = read_speaker_model(path)
        self._pooled = find_pooling(model, path, pooling_node)
        self._outputs = [model.graph.output[0].name, self._pooled]
        model.graph.output.append(onnx.ValueInfoProto(name=self._pooled))
        self._net = self._start(model)
        entry = graph_inputs(model)[0]
        batch, _, bands = (dim.dim_value for dim in entry.type.tensor_type.shape.dim)
        self._input, self._batch = entry.name, 1 if batch else _BATCH
        self._features = self._frontend(bands or 80)
        self._fbank, self.rate = self._features.plain_fbank(), self._features.rate
        probe = np.random.default_rng(0).standard_normal((1, 100, self._features.dim), np.float32)
        self._pooled_shape = self._run(probe)[1].shape[1:]
        if (
            np.prod(self._pooled_shape) % 2
            or self._run(probe[:, :60])[1].shape[1:] != self._pooled_shape
        ):
            raise InputError(f"{path}: {self._pooled} is not [means, deviations] over time")

    def extract(self, pieces: Sequence[Piece]) -> tuple[Matrix, Matrix]:
        windows = self.window_features(pieces)
        by_length: dict[int, list[int]] = {}
        for index, window in enumerate(windows):
            by_length.setdefault(len(window), []).append(index)
        xvectors, stats = {}, {}
        for length, indices in by_length.items():
            for start in range(0, len(indices), self._batch):
                own = indices[start : start + self._batch]
                batch = np.stack([windows[index] for index in own])
                batch = np.pad(batch, ((0, 0), (0, max(0, _MIN_FRAMES - length)), (0, 0)), "wrap")
                for index, xvector, pooled in zip(own, *self._run(batch), strict=True):
                    xvectors[index] = xvector.ravel()
                    stats[index] = np.append(np.float32(np.log(length)), pooled)
        order = range(len(windows))
        return np.array([xvectors[i] for i in order]), np.array([stats[i] for i in order])

    def window_features(self, pieces: Sequence[Piece]) -> list[Matrix]:
        """What the net is given: (T, bands) per window."""
        windows = []
        for samples, bounds in pieces:
            features = self._fbank(samples)
            for first, last in frame_ranges(bounds, self._features.shift, len(features)):
                windows.append(features[first:last] - features[first:last].mean(axis=0))
        return windows

    def xvectors_from_stats(self, stats: Matrix) -> Matrix:
        net = self._start(layers_after(self._model, self._pooled))
        rows = stats[:, 1:].reshape(-1, 1, *self._pooled_shape)
        return np.array([net.run({self._pooled: row})[0].ravel() for row in rows])

    def _frontend(self, bands: int) -> KaldiFeatures:
        metadata = {entry.key: entry.value for entry in self._model.metadata_props}
        # WeSpeaker's own exports have no metadata, but their input is always named feats.
        guess = "wespeaker" if self._input == "feats" else "3d-speaker"
        framework = metadata.get("framework", guess)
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
        return OnnxNet(self._path, self._device, model.SerializeToString())

    def _run(self, batch: Matrix) -> list[Matrix]:
        return self._net.run({self._input: batch}, self._outputs)
