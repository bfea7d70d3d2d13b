"""Jobs on this machine."""

import os
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress

from pembtools.errors import InputError
from pembtools.jobs.job import Job, Resources
from pembtools.runtime.cores import allotted_cores

_GRACE_SECONDS = 5


def run_locally(jobs: Sequence[Job], resources: Resources) -> list[Job]:
    """Run as many at once as fit, and return those that failed."""
    free = _slots(resources)
    waiting, failed = list(jobs), []
    running: dict[subprocess.Popen[bytes], tuple[Job, dict[str, str]]] = {}
    try:
        while waiting or running:
            while waiting and free:
                job, slot = waiting.pop(0), free.pop(0)
                command = ["bash", "-c", job.script(resources.threads or 1)]
                # In a group of its own, so that all that it starts can be stopped with it.
                running[subprocess.Popen(command, env=os.environ | slot, process_group=0)] = (
                    job,
                    slot,
                )
            time.sleep(0.02)
            for process in [process for process in running if process.poll() is not None]:
                job, slot = running.pop(process)
                free.append(slot)
                if process.returncode:
                    failed.append(job)
    finally:
        _stop(list(running))
    return sorted(failed, key=jobs.index)


def _slots(resources: Resources) -> list[dict[str, str]]:
    """The extra environment of each job that can run at the same time."""
    count = resources.max_running or allotted_cores() // (resources.threads or 1)
    if resources.megabytes:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2**20
        count = min(count, memory // resources.megabytes)
    if not resources.gpus:
        return [{} for _ in range(max(1, count))]
    gpus, each = _visible_gpus(), resources.gpus
    if len(gpus) < each:
        raise InputError(f"--gpu {each}: this machine shows {len(gpus)} GPUs")
    shares = [gpus[first : first + each] for first in range(0, len(gpus) - each + 1, each)]
    return [{"CUDA_VISIBLE_DEVICES": ",".join(share)} for share in shares[: max(1, count)]]


def _visible_gpus() -> list[str]:
    if "CUDA_VISIBLE_DEVICES" in os.environ:
        return os.environ["CUDA_VISIBLE_DEVICES"].replace(",", " ").split()
    try:
        query = ["nvidia-smi", "--query-gpu=index", "--format=csv,noheader"]
        return subprocess.run(query, capture_output=True, text=True, check=True).stdout.split()
    except (OSError, subprocess.CalledProcessError):
        return []


def _stop(processes: "list[subprocess.Popen[bytes]]") -> None:
    """Ask first, so that jobs can remove their partial files."""

    def signal_groups(number: int) -> bool:
        reached = False
        for process in processes:
            process.poll()
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, number)
                reached = True
        return reached

    signal_groups(signal.SIGTERM)
    deadline = time.monotonic() + _GRACE_SECONDS
    while signal_groups(0) and time.monotonic() < deadline:
        time.sleep(0.05)
    signal_groups(signal.SIGKILL)
