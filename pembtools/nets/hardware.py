"""What `--device` means to any library that runs nets, and the failures that are the machine's."""

import logging
import re

from pembtools.errors import InputError, ProcessingError

log = logging.getLogger(__name__)

_NO_MEMORY = re.compile(r"bad.alloc|out of memory|(failed to|cannot) allocate", re.IGNORECASE)


def wants_gpu(device: str, has_gpu: bool, why_not: str) -> int | None:
    """The number of the GPU that `--device` asks for, or None for the CPU."""
    kind, _, index = device.partition(":")
    if device == "cpu" or (device == "auto" and not has_gpu):
        return None
    if kind not in ("cuda", "auto") or not has_gpu or (index and not index.isdecimal()):
        raise InputError(f"--device {device}: {why_not}")
    return int(index or 0)


def give_up_gpu(device: str, net: str, cause: str) -> None:
    """Returns if the net may run on the CPU instead."""
    if device != "auto":
        raise ProcessingError(
            f"--device {device}: {net} cannot use that GPU: {cause.rstrip('.')}. "
            "--device auto takes the CPU instead"
        )
    log.warning("%s runs on the CPU, as the GPU fails: %s", net, cause)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Libraries in C++ tell it only by their words."""
    if error is None:
        return False
    said = isinstance(error, MemoryError) or bool(_NO_MEMORY.search(str(error)))
    return said or is_out_of_memory(error.__cause__)
