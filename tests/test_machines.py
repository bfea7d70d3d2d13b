"""Shared machines: the cores that we may use, a GPU that is not there, and folders of audio."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import pemb, refusal, shell, speaker_counts

from pembtools.nets.onnx_net import onnxruntime
from pembtools.runtime.cores import THREAD_LIMITS, cgroup_quotas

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
        ({"4:cpu:/": {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}}, []),
    ],
)
def test_quotas_of_cgroups_are_read(files, quotas):
    ((line, limits),) = files.items()
    named = {"proc/self/cgroup": line} | {f"sys/fs/cgroup/{k}": text for k, text in limits.items()}
    for name, text in named.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert cgroup_quotas(Path.cwd()) == quotas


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
