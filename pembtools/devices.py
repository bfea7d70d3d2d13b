"""Choosing a torch device."""

import os

import torch

from pembtools.errors import InputError


def pick_device(name: str) -> torch.device:
    """`auto` takes a GPU where there is one. Under torchrun, each process takes its own."""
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
