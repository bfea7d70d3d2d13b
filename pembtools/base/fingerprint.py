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
    """Changes when the file does, or one in the folder. Any other name stands for itself."""
    if os.path.isdir(name):
        files = sorted(path for depth in ("*", "onnx/*") for path in Path(name).glob(depth))
        return name, *(file_stamp(path) for path in files if os.path.isfile(path))
    if not os.path.isfile(name):
        return (name,)
    status = os.stat(name)
    # A copy may be given its full size first, and its old time last.
    return os.path.realpath(name), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def sha256_of(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
