"""Shared machines: the cores that we may use, a GPU that is not there, and folders of audio."""

import importlib
import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from helpers import pemb, refusal, shell, speaker_counts
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import pembtools
from pembtools.nets.onnx_net import onnxruntime
from pembtools.pipeline.recogniser import Recogniser
from pembtools.runtime.cores import THREAD_LIMITS, cgroup_quotas, usable_cores
from pembtools.runtime.kernels import Entry
from pembtools.runtime.threads import single_threaded_blas

POOLS = """
import json, os, sys, threadpoolctl
{work}
from pembtools.nets.devices import pick_device, torch
from pembtools.runtime.threads import thread_count
pick_device("cpu")
tasks = [os.sched_getaffinity(int(task)) for task in os.listdir("/proc/self/task")]
pools = [own["num_threads"] for own in threadpoolctl.threadpool_info()]
print(json.dumps([thread_count(), torch.get_num_threads(), max(pools), len(set().union(*tasks))]))
"""


@pytest.mark.parametrize(
    ("files", "quotas"),
    [
        ({"0::/a/b": {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}}, [3]),
        ({"0::/host/path": {"cpu.max": "50000 100000"}}, [1]),
        (
            {
                "4:cpu,cpuacct:/j": {
                    "cpu,cpuacct/j/cpu.cfs_quota_us": "200000\n",
                    "cpu,cpuacct/j/cpu.cfs_period_us": "100000",
                }
            },
            [2],
        ),
        (
            {
                "3:cpuacct,cpu:/j": {
                    "cpu,cpuacct/j/cpu.cfs_quota_us": "300000\n",
                    "cpu,cpuacct/j/cpu.cfs_period_us": "100000",
                }
            },
            [3],
        ),
        ({"4:cpu:/": {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}}, []),
    ],
)
def test_quotas_of_cgroups_are_read(files, quotas):
    ((line, limits),) = files.items()
    named = {"proc/self/cgroup": line} | {f"sys/fs/cgroup/{k}": text for k, text in limits.items()}
    assert quotas_with(named) == quotas


def test_a_cgroup_is_found_wherever_it_is_mounted():
    """The mount's top is a container's group, and ours lies below that."""
    files = {
        "proc/self/cgroup": "5:cpuset:/\n3:cpuacct,cpu:/box/job\n",
        "proc/self/mountinfo": "30 20 0:25 / /cgroup/set rw - cgroup cgroup rw,cpuset\n"
        "31 20 0:26 /box /cgroup/time rw shared:9 - cgroup cgroup rw,cpuacct,cpu\n",
        "cgroup/time/job/cpu.cfs_quota_us": "200000",
        "cgroup/time/job/cpu.cfs_period_us": "100000",
    }
    assert quotas_with(files) == [2]


def quotas_with(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    return cgroup_quotas(Path.cwd())


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("limit", ["taskset", "SLURM_CPUS_PER_TASK=1", "NUMBA_NUM_THREADS=1"])
def test_every_pool_keeps_within_the_limit(data, limit):
    clip = data / "kaldi" / "features" / "audio.wav"
    work = f"from pembtools.cli.diarize import main; main([{str(clip)!r}], standalone_mode=False)"
    Path("program.py").write_text(POOLS.format(work=work))
    start = f"taskset -c {min(os.sched_getaffinity(0))}" if limit == "taskset" else limit
    unset = " ".join(f"-u {name}" for name in THREAD_LIMITS)
    printed = shell(f"env {unset} {start} python program.py", check=True).stdout
    *threads, cores = json.loads(printed.splitlines()[-1])
    assert threads == [1, 1, 1] and (cores == 1 or limit != "taskset")


def thread_counts():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}


@pytest.mark.parametrize("kind", ["blas", "openmp"])
def test_a_limit_is_lifted_whichever_thread_ends_last(monkeypatch, kind):
    """OpenMP stands for a BLAS whose limit holds for one thread, as MKL's does."""
    if kind == "openmp":
        blas = importlib.import_module("pembtools.runtime.blas")
        pools = ThreadpoolController().select(user_api="openmp")
        monkeypatch.setattr(blas, "_pools", lambda: blas._Pools(pools.select(), pools))
    first, second = single_threaded_blas(), single_threaded_blas()
    with threadpool_limits(2, kind), ThreadPoolExecutor(1) as other:
        before = thread_counts()
        first.__enter__(), other.submit(second.__enter__).result()
        assert thread_counts() != before
        first.__exit__(None, None, None), other.submit(second.__exit__, None, None, None).result()
        assert thread_counts() == before


def test_the_program_around_us_keeps_its_threads(two_voices, whisper):
    samples, seen = two_voices[0][:48_000], set()

    def stream(_):
        live = pembtools.Stream()
        return live.feed(samples) + live.close()

    def note(*_):
        seen.add(torch.get_num_threads())

    torch.get_num_threads()  # The first call in a thread sets the count.
    with threadpool_limits(3), ThreadPoolExecutor(3) as pool:
        before = thread_counts(), dict(os.environ)
        assert all(pool.map(stream, range(3)))
        with torch.nn.modules.module.register_module_forward_hook(note):
            pembtools.diarize(samples, 16_000, device="cpu:0")  # which torch runs
        Recogniser(whisper, "cpu")
        assert (thread_counts().items() >= before[0].items(), os.environ) == (True, before[1])
        assert torch.get_num_threads() == 3 and max(seen) <= usable_cores()


def double(values):
    values[0] *= 2


def test_numba_never_sees_a_damaged_kernel(monkeypatch):
    """A new entry stands for a new process. Most damage to machine code would kill this one."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", "cache")

    def cached_after_a_run():
        Entry(double)(values := np.ones(1))
        assert values == 2
        return {file: file.stat().st_ino for file in Path("cache").rglob("*.nb?")}

    files = cached_after_a_run()
    assert len(files) == 2 and cached_after_a_run() == files
    for suffix in (".nbc", ".nbi"):
        (file,) = (file for file in files if file.suffix == suffix)
        file.write_bytes(damaged := file.read_bytes().replace(b"double", b"dubble"))
        files = cached_after_a_run()
        assert len(files) == 2 and damaged not in map(Path.read_bytes, files)


def test_processes_that_compile_at_once_do_not_mix_their_files():
    from pembtools.runtime.kernel_cache import checked_copy

    (cache := Path("cache")).mkdir()
    with checked_copy(cache) as first, checked_copy(cache) as second:
        for name in ("a.nbi", "a.1.nbc"):
            (first / name).write_text("first"), (second / name).write_text("second")
    with checked_copy(cache) as later:
        assert [file.read_text() for file in later.iterdir()] == ["first", "first"]
    assert len(list(cache.iterdir())) == 1


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_gpu_that_cannot_be_used_is_an_error_unless_it_is_optional(data, campplus, monkeypatch):
    """The build says that it has CUDA, and its session then takes the CPU."""
    listed = ["CUDAExecutionProvider", "CPUExecutionProvider"]
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: listed)
    options = "--extractor", campplus, data / "kaldi" / "features" / "audio.wav"
    assert "cannot use that GPU" in refusal("diarize", "--device=cuda", *options)
    assert pemb("diarize", *options).stdout == pemb("diarize", "--device=cpu", *options).stdout


def test_a_folder_stands_for_its_audio_files(two_voices):
    Path("calls").mkdir()
    assert "holds no audio files" in refusal("diarize", "calls")
    for name in ("a.wav", "b.FLAC", ".c.wav"):
        soundfile.write(f"calls/{name}", two_voices[0][:64_000], 16_000)
    Path("calls/notes.txt").touch()
    assert speaker_counts(pemb("diarize", "calls").stdout) == {"a": 1, "b": 1}


def test_without_numbas_compiler_the_search_gives_the_same():
    program = (
        "import numpy as np; "
        "from pembtools.clustering.by_the_book.kernels.greedy import compiled_search as search; "
        "a = np.random.default_rng(0).normal(size=(20, 8)); "
        "print(search(a, a**2)[0].tolist())"
    )
    plain, compiled = (shell(f'NUMBA_DISABLE_JIT={n} python -c "{program}"') for n in (1, 0))
    assert np.shape(json.loads(plain.stdout)) == (19, 2)
    assert (plain.stdout, plain.stderr) == (compiled.stdout, "")
