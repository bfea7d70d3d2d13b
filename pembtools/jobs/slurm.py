"""Jobs on Slurm, as one array job through submitit."""

import logging
import os
import shlex
import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import submitit

from pembtools.errors import InputError
from pembtools.jobs.job import Job, Resources

log = logging.getLogger(__name__)

_LOG_DELAY_SECONDS = 10  # A shared file system may show the end of a log late.
_AS_SLURM_PL = (
    "if [[ -f path.sh ]]; then . ./path.sh; fi\n"
    "if [[ ${CUDA_VISIBLE_DEVICES-} == NoDevFiles ]]; then unset CUDA_VISIBLE_DEVICES; fi\n"
)


def run_on_slurm(
    jobs: Sequence[Job], resources: Resources, minutes: int | None, more: Sequence[str] = ()
) -> list[Job]:
    """Wait for all, and return those that failed. An interruption cancels them.

    `more` are further arguments of sbatch, which win over the others.
    """
    if not shutil.which("sbatch"):
        raise InputError("--backend slurm: sbatch is not on the PATH")
    folder = Path(tempfile.mkdtemp(prefix="slurm-", dir=jobs[0].log.parent))
    executor = submitit.SlurmExecutor(folder, max_num_timeout=0)
    parameters = {
        "job_name": jobs[0].log.name.split(".")[0] or "pemb-run",
        "cpus_per_task": resources.threads,
        "gpus_per_node": resources.gpus or None,
        "mem": resources.megabytes and f"{resources.megabytes}M",
        "array_parallelism": resources.max_running or len(jobs),
        "use_srun": False,
        "setup": [f"#SBATCH {shlex.join(more)}"] if more else None,
    }
    given = {name: value for name, value in parameters.items() if value is not None}
    executor.update_parameters(**given, time=minutes)  # None leaves the limit to the partition.
    threads = resources.threads or "${SLURM_CPUS_PER_TASK:-1}"
    commands = [["bash", "-c", job.script(threads, _AS_SLURM_PL)] for job in jobs]
    try:
        submitted = executor.map_array(subprocess.call, commands)
    except submitit.core.utils.FailedJobError as error:
        shutil.rmtree(folder)
        raise InputError(f"Slurm refused the jobs: {' '.join(str(error).split())}") from error
    array = submitted[0].job_id.split("_")[0]
    try:
        _wait(array)
    except BaseException:
        subprocess.run(["scancel", array], check=False)
        raise
    deadline = time.monotonic() + _LOG_DELAY_SECONDS
    while any(job.logged_status() is None for job in jobs) and time.monotonic() < deadline:
        time.sleep(1)
    if any(job.logged_status() is None for job in jobs):
        log.warning("Slurm cut jobs short; its own messages are in %s", folder)
    else:
        shutil.rmtree(folder, ignore_errors=True)
    return [job for job in jobs if job.logged_status() != 0]


def _wait(array: str) -> None:
    """Asks the queue. submitit asks the accounting database, which not every cluster has."""
    pause = 0.2
    while True:
        time.sleep(pause := min(1.2 * pause, 15))
        query = ["squeue", "--noheader", "--format=%i", f"--jobs={array}"]
        environment = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
        answer = subprocess.run(query, capture_output=True, text=True, env=environment, check=False)
        if "Invalid job id" in answer.stderr or not (answer.returncode or answer.stdout.strip()):
            return
