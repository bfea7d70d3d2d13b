"""Versioned safetensors files: arrays and a JSON description. Nothing in one can run."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from pembtools.base.arrays import Array
from pembtools.base.limits import MAX_MODEL_BYTES, MAX_MODEL_HEADER_BYTES
from pembtools.errors import InputError
from pembtools.formats.streams import open_input
from pembtools.runtime.atomic import write_file

# The newest of each kind. Every older one is read too.
FORMAT_VERSIONS = {"model": 4, "checkpoint": 2, "tdnn": 2}


def write_tensor_file(
    path: Path, kind: str, arrays: Mapping[str, Array], description: Mapping[str, Any]
) -> None:
    version = FORMAT_VERSIONS.get(kind, 1)
    header = json.dumps({"kind": kind, "version": version, **description}, sort_keys=True)
    contiguous = {name: np.array(array, order="C") for name, array in arrays.items()}
    write_file(path, safetensors.numpy.save(contiguous, {"pembtools": header}))


@contextmanager
def open_tensor_file(path: Path, kind: str) -> Iterator[tuple[dict[str, Array], dict[str, Any]]]:
    """Arrays and description. What the caller finds missing or wrong is reported as damage."""
    _check_sizes(path, kind)
    try:
        with safetensors.safe_open(path, "numpy") as file:
            description = json.loads((file.metadata() or {})["pembtools"])
            _check_kind(path, kind, description)
            names = file.keys()
            arrays = {name: file.get_tensor(name) for name in names}
        for name, array in arrays.items():
            if not np.isfinite(array).all():
                raise ValueError(f"{name} holds NaN or infinity")
        yield arrays, description
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: a damaged {kind} file: {error} is missing") from error
    except (SafetensorError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path}: a damaged {kind} file: {cause}") from error


def with_prefix(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def under_prefix(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    start = f"{prefix}."
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}


def _check_sizes(path: Path, kind: str) -> None:
    with open_input(path) as file:
        head = file.read(9)
    if head[8:] != b"{":
        raise InputError(f"{path}: not a pembtools {kind} file")
    claimed = int.from_bytes(head[:8], "little")
    if claimed > MAX_MODEL_HEADER_BYTES:
        raise InputError(
            f"{path}: the header claims {claimed} bytes, over the limit of {MAX_MODEL_HEADER_BYTES}"
        )
    if path.stat().st_size > MAX_MODEL_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_MODEL_BYTES} bytes")


def _check_kind(path: Path, kind: str, description: dict[str, Any]) -> None:
    if description["kind"] != kind:
        raise InputError(f"{path}: a file of the kind '{description['kind']}', not '{kind}'")
    if description["version"] not in range(1, (newest := FORMAT_VERSIONS.get(kind, 1)) + 1):
        raise InputError(
            f"{path}: format version {description['version']}, but this release reads "
            f"up to version {newest}; upgrade pembtools"
        )
