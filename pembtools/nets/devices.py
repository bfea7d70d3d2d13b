"""Choosing a torch device, and the threads that torch may use."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import torch

from pembtools.errors import InputError, ProcessingError
from pembtools.runtime.forking import is_forked
from pembtools.runtime.threads import thread_count

log = logging.getLogger(__name__)


def pick_device(name: str) -> torch.device:
    """`auto` takes a GPU if it works. Under torchrun, each process takes its own."""
    if name != "auto":
        return _working_device(name)
    if torch.cuda.is_available():
        try:
            return _working_device("cuda")
        except ProcessingError as error:
            if int(os.environ.get("WORLD_SIZE", "1")) > 1:  # The others would wait for its GPU.
                raise
            log.warning("torch runs on the CPU, as the GPU fails: %s", _cause(error.__cause__))
    return torch.device("cpu")


def widest_float(device: torch.device) -> torch.dtype:
    """Apple's GPUs have no float64."""
    return torch.float32 if device.type == "mps" else torch.float64


@contextmanager
def torch_within_our_cores() -> Iterator[None]:
    """For the calling thread. torch's own setting would also stick to threads that start later."""
    with ExitStack() as limits:
        if (usual := torch.get_num_threads()) > (threads := thread_count()):
            if is_forked():  # Only that setting binds torch's MKL too, whose threads would hang.
                torch.set_num_threads(threads)
                limits.callback(torch.set_num_threads, usual)
            else:
                limits.enter_context(_openmp().limit(limits=threads))
        yield


def _working_device(name: str) -> torch.device:
    if name == "cuda":
        name = f"cuda:{os.environ.get('LOCAL_RANK', 0)}"
    try:
        device = torch.device(name)
    except RuntimeError as error:
        raise InputError(f"--device {name}: {_cause(error)}") from error
    try:
        if device.type != "cpu":  # cuBLAS and cuDNN load only when they are first needed.
            ones = torch.zeros(1, 2, 2, device=device) + 1
            torch.nn.functional.conv1d(ones @ ones, ones).cpu()
    except (RuntimeError, AssertionError, ImportError, OSError) as error:
        raise ProcessingError(f"--device {name}: {_cause(error)}") from error
    return device


def _cause(error: BaseException | None) -> str:
    return str(error).strip().partition("\n")[0]


@cache
def _openmp() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="openmp")
