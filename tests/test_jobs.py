import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
from helpers import missing, pemb, refusal, shell, wait_for


@pytest.fixture(params=["local", "slurm"])
def backend(request):
    if request.param == "slurm" and not os.environ.get("PEMB_TEST_SLURM"):
        missing("no test cluster; tools/with_slurm.sh starts one")
    return f"--backend={request.param}"


def is_running(pid):
    return shell(f"ps -o stat= -p {pid}").stdout.strip()[:1] not in ("", "Z")


def test_jobs_get_their_number_a_log_and_a_shell(backend):
    command = (
        "echo",
        "JOB  of three",
        "$OMP_NUM_THREADS",
        "|",
        "tee",
        "out.JOB",
        "&&",
        "echo",
        "note",
        ">&2",
    )
    pemb("run", backend, "--mem", "100M", "JOB=1:3", "--num-threads", 2, "log/a.JOB.log", *command)
    assert Path("out.2").read_text() == "2  of three 2\n"
    assert Path("log/a.3.log").read_text().splitlines()[2:4] == ["3  of three 2", "note"]
    assert sorted(os.listdir("log")) == ["a.1.log", "a.2.log", "a.3.log"]


def test_the_logs_of_failed_jobs_are_named(backend):
    message = pemb("run", backend, "N=1:4", "log.N", "test", "N", "-le", "2", status=1).stderr
    assert message.splitlines() == ["pemb-run: 2 of 4 jobs failed; see", "  log.3", "  log.4"]


def test_the_limit_on_parallel_jobs_holds(backend):
    pemb(
        "run",
        backend,
        "--max-jobs-run=1",
        "JOB=1:3",
        "log.JOB",
        "mkdir",
        "lock",
        "&&",
        "sleep",
        "0.3",
        "&&",
        "rmdir",
        "lock",
    )
    assert all("(code 0)" in Path(f"log.{job}").read_text() for job in (1, 2, 3))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_stops_the_jobs(backend, number):
    command = ["pemb-run", backend, "log", "sleep", "300", "&", "echo", "$!", ">pid", ";", "wait"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as runner:
        wait_for(lambda: Path("pid").exists() and Path("pid").read_text())
        pid = int(Path("pid").read_text())
        assert is_running(pid)
        runner.send_signal(number)
        assert (runner.wait(60), runner.stderr.read()) == (128 + number, b"")
    wait_for(lambda: not is_running(pid), 60)


def test_local_jobs_run_side_by_side_each_on_its_own_gpu(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,7")
    meet = "timeout", 60, "bash", "-c", "until test -e gpu4 -a -e gpu7; do sleep 0.05; done"
    pemb(
        "run",
        "--gpu=1",
        "--max-jobs-run=2",
        "JOB=1:2",
        "log.JOB",
        "touch",
        "gpu$CUDA_VISIBLE_DEVICES",
        ";",
        *meet,
    )
    assert "shows 2 GPUs" in refusal("run", "--gpu=3", "log", "true")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("JOB=1:2 log true", "must contain JOB"),
        ("JOB=3:1 JOB true", "rising range"),
        ("--mem=lots log true", "such as 500M"),
        ("log", "expected"),
    ],
)
def test_bad_arguments_are_explained(words, cause):
    assert cause in refusal("run", *words.split())


def test_the_status_is_the_one_that_run_pl_gives(backend):
    Path("f").write_text("present\n")
    pemb("run", backend, "log", "grep", "absent", "f", "|", "wc", "-l")
    accounting, ended = Path("log").read_text().splitlines()[-2:]
    assert re.fullmatch(r"# Accounting: time=\d+ threads=1", accounting)
    assert ended.startswith("# Ended (code 0)")
    pemb("run", backend, "log", "exit", "141", status=1)


def test_the_options_of_kaldis_scripts_are_taken(backend):
    Path("slurm.conf").write_text(
        "command sbatch --export=PATH\noption time=* --time $0  # a comment\n"
        "option flavour=* --job-name $0\ndefault flavour=plain\noption mem=* --mem-per-cpu $0\n"
    )
    options = "-tc 3 -l mem_free=1G,ram_free=1G JOB=1:2 -pe smp 2 -V --config slurm.conf -tc 1"
    command = "mkdir lock && sleep 0.3 && rmdir lock && echo $OMP_NUM_THREADS $SLURM_MEM_PER_CPU"
    pemb("run", backend, *f"{options} --time 0:05:00 --mem 100M log.JOB {command}".split())
    assert Path("log.2").read_text().splitlines()[2] == ("2 100" if "slurm" in backend else "2")


def test_a_config_of_our_own_options_keeps_its_meaning():
    Path("conf").write_text("--num-threads=3\n")
    pemb("run", "--config", "conf", "log", "test", "$OMP_NUM_THREADS", "=", "3")


@pytest.mark.parametrize(
    ("pick", "ran", "status"),
    [("all", "1234", 0), ("failed", "234", 0), ("incomplete", "34", 1), ("none", "34", 1)],
)
def test_pick_repeats_the_jobs_that_run_pl_would(pick, ran, status):
    for job, end in enumerate(
        ["# Ended (code 0) at noon", "# Ended (code 0; signal 9) at noon", "half"], 1
    ):
        Path(f"log.{job}").write_text(f"{end}\n")
    pemb("run", "--pick", pick, "JOB=1:4", "log.JOB", "touch", "ran.JOB", status=status)
    assert "".join(sorted(path.suffix[1:] for path in Path().glob("ran.*"))) == ran


def test_slurms_usual_configuration_and_path_sh_count_only_there(backend):
    Path("conf").mkdir()
    Path("conf/slurm.conf").write_text(
        "command sbatch --export=PATH --ntasks-per-node=1\ndefault num_threads=3\n"
        "option num_threads=* --cpus-per-task $0\noption num_threads=1 --cpus-per-task 1\n"
    )
    Path("path.sh").write_text("export SITE=here\n")
    pemb("run", backend, "log", "echo", "$SLURM_CPUS_PER_TASK", "$OMP_NUM_THREADS", "$SITE")
    assert Path("log").read_text().splitlines()[2] == ("3 3 here" if "slurm" in backend else "1")
