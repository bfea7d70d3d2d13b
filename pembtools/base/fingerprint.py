"""Recognising the same work again, so that an interrupted run can resume."""

import hashlib
import os
from pathlib import Path

import numpy as np


def fingerprint(*parts: object) -> str:
    """A digest of a run's options and data."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()


def file_stamp(name: str | Path) -> tuple[object, ...]:
    """Changes when the file does. A command stands for itself."""
    if not os.path.isfile(name):
        return (name,)
    status = os.stat(name)
    return os.path.realpath(name), status.st_size, status.st_mtime_ns
