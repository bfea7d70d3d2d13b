"""ONNX nets in onnxruntime. No other module loads that library."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from pembtools.base.arrays import Array
from pembtools.errors import InputError, ProcessingError
from pembtools.nets.hardware import give_up_gpu, is_out_of_memory, wants_gpu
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
    """A session whose errors name the file. `content` stands in for the file's own bytes.

    `device` becomes "cpu" once `auto` has settled on that.
    """

    def __init__(
        self, path: Path, device: str = "cpu", content: bytes | None = None, threads: int = 0
    ) -> None:
        self.path, self.device, self._threads = path, device, threads or thread_count()
        self._model, self._changing = content or str(path), threading.Lock()
        has_gpu = _CUDA in onnxruntime.get_available_providers()
        gpu = wants_gpu(device, has_gpu, "ONNX models run on cpu, or on cuda with onnxruntime-gpu")
        if gpu is None:
            self._settle_on(self._cpu_session())
            return
        try:
            # Without a usable GPU, it says so on stdout, among our results, and takes the CPU.
            with redirect_stdout(StringIO()):
                self._session = self._start([(_CUDA, {"device_id": gpu}), _CPU])
            if _CUDA not in self._session.get_providers():
                raise RuntimeError("its driver, CUDA or cuDNN may be missing")
            self._session.disable_fallback()  # It would do the same at a run.
        except Exception as error:  # onnxruntime's errors have no common base
            session = self._cpu_session()
            give_up_gpu(device, path.name, _cause(error))
            self._settle_on(session)

    @property
    def inputs(self) -> dict[str, list[int | str | None]]:
        """The shape of each. A size that is no integer is free."""
        return {entry.name: entry.shape for entry in self._session.get_inputs()}

    def run(self, inputs: Mapping[str, Array], outputs: Sequence[str] | None = None) -> list[Array]:
        if self.device != "cpu":
            try:
                return list(self._session.run(outputs, inputs))
            except Exception as error:  # Some of CUDA's libraries load only now.
                with self._changing:
                    if self.device != "cpu":
                        # If the CPU fails as well, the GPU is not to blame.
                        results = self._run(session := self._cpu_session(), inputs, outputs)
                        give_up_gpu(self.device, self.path.name, _cause(error))
                        self._settle_on(session)
                        return results
        return self._run(self._session, inputs, outputs)

    def _run(
        self, session: Any, inputs: Mapping[str, Array], outputs: Sequence[str] | None
    ) -> list[Array]:
        try:
            return list(session.run(outputs, inputs))
        except Exception as error:
            shape = next(iter(inputs.values())).shape
            raise ProcessingError(
                f"{self.path}: fails on an input of shape {shape}: {_cause(error)}"
            ) from error

    def _settle_on(self, cpu_session: Any) -> None:
        self._session, self.device, self._model = cpu_session, "cpu", b""

    def _cpu_session(self) -> Any:
        try:
            return self._start([_CPU])
        except Exception as error:
            if is_out_of_memory(error):
                raise ProcessingError(f"{self.path}: too little memory to load it") from error
            raise InputError(
                f"{self.path}: not an ONNX model that onnxruntime can load; is it cut off? "
                f"({_cause(error)})"
            ) from error

    def _start(self, providers: list[Any]) -> Any:
        options = onnxruntime.SessionOptions()
        options.log_severity_level = 4
        # Left to itself, it counts the machine's cores, and pins a thread to each.
        options.intra_op_num_threads = self._threads
        return onnxruntime.InferenceSession(self._model, options, providers)


def _cause(error: Exception) -> str:
    return " ".join(str(error).split(" : ")[-1].split())
