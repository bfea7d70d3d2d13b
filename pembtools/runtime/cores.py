"""How many cores we may use. Every pool of threads or processes asks here."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from math import ceil
from pathlib import Path

# What the numerical libraries read when they load.
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def usable_cores() -> int:
    """The allotted ones, or fewer if the user asks for that."""
    return min([allotted_cores(), *_numbers_in("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")])


def allotted_cores() -> int:
    """By the affinity mask, the quotas of cgroups, and Slurm, which need not enforce its share."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    slurm = _numbers_in("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")
    return min([cores or 1, *slurm, *cgroup_quotas(Path("/"))])


def limit_libraries() -> None:
    """Before numpy loads: then no library even starts a thread too many."""
    if "numpy" not in sys.modules:
        cores = usable_cores()
        for name in THREAD_LIMITS:
            os.environ[name] = str(min([cores, *_numbers_in(name)]))


@cache
def cgroup_quotas(root: Path) -> list[int]:
    """In whole cores, of our cgroup and of those above it, in either version."""
    quotas = []
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                mount, top = _cpu_mount(root, is_v1=bool(controllers))
                below = Path(group).relative_to(top if Path(group).is_relative_to(top) else "/")
                # In a container, the top of the mount is our own group.
                for level in (below, *below.parents):
                    quotas += _quota_in(mount / level)
    return quotas


def _cpu_mount(root: Path, is_v1: bool) -> tuple[Path, str]:
    """Its folder, and the group that lies at its top. v1 names it by controllers, in any order."""
    usual, mounts = root / "sys/fs/cgroup", []
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/mountinfo").read_text(errors="replace").splitlines():
            _, _, _, top, folder, *_, kind, _, options = line.split(" ")
            has_cpu = kind == "cgroup" and "cpu" in options.split(",")
            if has_cpu if is_v1 else kind == "cgroup2":
                mounts.append((root / folder.lstrip("/"), top))
    if is_v1:
        mounts += [(folder, "/") for folder in usual.glob("*") if "cpu" in folder.name.split(",")]
    # A container may also see the host's groups somewhere else.
    return min(mounts, key=lambda mount: not mount[0].is_relative_to(usual), default=(usual, "/"))


def _quota_in(folder: Path) -> list[int]:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # "max" is no number, and no limit.
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            return [ceil(quota / period)] if quota > 0 else []
    return []


def _numbers_in(*variables: str) -> Iterator[int]:
    """OpenMP's may be a list, for nested pools."""
    values = (os.environ.get(name, "").split(",")[0].strip() for name in variables)
    return (int(value) for value in values if value.isdecimal() and int(value))
