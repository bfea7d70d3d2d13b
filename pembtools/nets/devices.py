"""Choosing a torch device."""

import os

import torch

from pembtools.errors import InputError
from pembtools.runtime.threads import thread_count


def pick_device(name: str) -> torch.device:
    """`auto` takes a GPU where there is one. Under torchrun, each process takes its own."""
    if torch.get_num_threads() > thread_count():
        torch.set_num_threads(thread_count())
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    if name == "cuda":
        name = f"cuda:{os.environ.get('LOCAL_RANK', 0)}"
    try:
        device = torch.device(name)
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(f"--device {name}: {str(error).splitlines()[0]}") from error
    return device


def widest_float(device: torch.device) -> torch.dtype:
    """Apple's GPUs have no float64."""
    return torch.float32 if device.type == "mps" else torch.float64
