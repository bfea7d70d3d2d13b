"""ONNX nets in onnxruntime. No other module loads that library."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pembtools.base.arrays import Array
from pembtools.errors import InputError
from pembtools.runtime.cache import cached, source_digest

# Recent versions report their use to Microsoft, unless this is set before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import onnxruntime

onnxruntime.disable_telemetry_events()

INPUT = "input"  # of the graphs that we build


def built_graph(build: Callable[[], bytes], weights: Path, source: str) -> bytes:
    """A graph that the code beside `source` builds. It is cached, as onnx is slow to import."""
    return cached(build, np.fromfile(weights, np.uint8), source_digest(source, __file__))


class OnnxNet:
    """A session whose errors name the file. `content` stands in for the file's own bytes."""

    def __init__(
        self, path: Path, device: str = "cpu", content: bytes | None = None, threads: int = 0
    ) -> None:
        self.path, providers = path, _providers(device)
        options = onnxruntime.SessionOptions()
        options.log_severity_level = 4
        limit = os.environ.get("OMP_NUM_THREADS", "")
        options.intra_op_num_threads = threads or (int(limit) if limit.isdecimal() else 0)
        try:
            self._session = onnxruntime.InferenceSession(content or str(path), options, providers)
        except Exception as error:  # onnxruntime's errors have no common base
            raise InputError(
                f"{path}: not an ONNX model that onnxruntime can load; is it cut off? "
                f"({_cause(error)})"
            ) from error

    @property
    def inputs(self) -> dict[str, list[int | str | None]]:
        """The shape of each. A size that is no integer is free."""
        return {entry.name: entry.shape for entry in self._session.get_inputs()}

    def run(self, inputs: Mapping[str, Array], outputs: Sequence[str] | None = None) -> list[Array]:
        try:
            return list(self._session.run(outputs, inputs))
        except Exception as error:
            shape = next(iter(inputs.values())).shape
            raise InputError(
                f"{self.path}: fails on an input of shape {shape}: {_cause(error)}"
            ) from error


def _cause(error: Exception) -> str:
    return " ".join(str(error).split(" : ")[-1].split())


def _providers(device: str) -> list[Any]:
    kind, _, index = device.partition(":")
    has_gpu = "CUDAExecutionProvider" in onnxruntime.get_available_providers()
    if device == "cpu" or (device == "auto" and not has_gpu):
        return ["CPUExecutionProvider"]
    if kind not in ("cuda", "auto") or not has_gpu or (index and not index.isdecimal()):
        raise InputError(
            f"--device {device}: ONNX models run on cpu, or on cuda with onnxruntime-gpu"
        )
    return [("CUDAExecutionProvider", {"device_id": int(index or 0)}), "CPUExecutionProvider"]
