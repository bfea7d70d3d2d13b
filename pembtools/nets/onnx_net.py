"""ONNX nets in onnxruntime. No other module loads that library."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from pembtools.base.arrays import Array
from pembtools.errors import InputError, ProcessingError
from pembtools.runtime.cache import cached, source_digest
from pembtools.runtime.threads import thread_count

# Recent versions report their use to Microsoft, unless this is set before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import onnxruntime

onnxruntime.disable_telemetry_events()
onnxruntime.set_default_logger_severity(4)  # Its complaints come back as our errors.

INPUT = "input"  # of the graphs that we build

_CPU, _CUDA = "CPUExecutionProvider", "CUDAExecutionProvider"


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
        # Left to itself, it counts the machine's cores, and pins a thread to each.
        options.intra_op_num_threads = threads or thread_count()
        model = content or str(path)
        try:
            # Without a usable GPU, it says so on stdout, among our results, and takes the CPU.
            with redirect_stdout(StringIO()) if len(providers) > 1 else nullcontext():
                self._session = onnxruntime.InferenceSession(model, options, providers)
        except Exception as error:  # onnxruntime's errors have no common base
            raise InputError(
                f"{path}: not an ONNX model that onnxruntime can load; is it cut off? "
                f"({_cause(error)})"
            ) from error
        if len(providers) > 1 and device != "auto" and _CUDA not in self._session.get_providers():
            raise ProcessingError(
                f"--device {device}: onnxruntime cannot use that GPU; are its driver, CUDA and "
                "cuDNN installed? --device auto takes the CPU instead"
            )

    @property
    def inputs(self) -> dict[str, list[int | str | None]]:
        """The shape of each. A size that is no integer is free."""
        return {entry.name: entry.shape for entry in self._session.get_inputs()}

    def run(self, inputs: Mapping[str, Array], outputs: Sequence[str] | None = None) -> list[Array]:
        try:
            return list(self._session.run(outputs, inputs))
        except Exception as error:
            shape = next(iter(inputs.values())).shape
            raise ProcessingError(
                f"{self.path}: fails on an input of shape {shape}: {_cause(error)}"
            ) from error


def _cause(error: Exception) -> str:
    return " ".join(str(error).split(" : ")[-1].split())


def wants_gpu(device: str, has_gpu: bool, why_not: str) -> int | None:
    """The number of the GPU that `--device` asks for, or None for the CPU."""
    kind, _, index = device.partition(":")
    if device == "cpu" or (device == "auto" and not has_gpu):
        return None
    if kind not in ("cuda", "auto") or not has_gpu or (index and not index.isdecimal()):
        raise InputError(f"--device {device}: {why_not}")
    return int(index or 0)


def _providers(device: str) -> list[Any]:
    has_gpu = _CUDA in onnxruntime.get_available_providers()
    gpu = wants_gpu(device, has_gpu, "ONNX models run on cpu, or on cuda with onnxruntime-gpu")
    return [_CPU] if gpu is None else [(_CUDA, {"device_id": gpu}), _CPU]
