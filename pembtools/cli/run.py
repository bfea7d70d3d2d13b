"""pemb-run"""

import signal
import sys

import click

from pembtools.cli.command import command
from pembtools.cli.options import COUNT


@command(
    "pemb-run",
    "pemb-run JOB=1:4 log/vad.JOB.log pemb-vad split/JOB/wav.scp '>' split/JOB/segments",
    "pemb-run --backend slurm --gpu 1 --mem 8G log/train.log pemb-train-octets",
    allow_interspersed_args=False,
)
@click.argument("words", metavar="[JOB=1:N] LOG COMMAND...", nargs=-1, required=True)
@click.option(
    "--backend", type=click.Choice(["local", "slurm"]), default="local", help="Where to run."
)
@click.option(
    "--max-jobs-run", type=COUNT, help="Most jobs at once.  [default: local: by the cores]"
)
@click.option("--num-threads", type=COUNT, default=1, help="Cores per job.")
@click.option("--mem", metavar="SIZE", help="Memory per job, such as 4G.")
@click.option("--gpu", type=click.IntRange(min=0), default=0, help="GPUs per job.")
@click.option("--partition", help="slurm: the partition.")
@click.option("--minutes", type=COUNT, help="slurm: the time limit.  [default: the partition's]")
def main(
    words: tuple[str, ...],
    backend: str,
    max_jobs_run: int | None,
    num_threads: int,
    mem: str | None,
    gpu: int,
    partition: str | None,
    minutes: int | None,
) -> None:
    """Run a command through bash, once per job number, with a log for each: Kaldi's $cmd.

    JOB in LOG and COMMAND becomes the job's number. Options come before LOG.
    """
    from pembtools.errors import InputError
    from pembtools.jobs.job import Resources, expand_jobs, parse_megabytes
    from pembtools.jobs.local import run_locally

    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, lambda number, _: sys.exit(128 + number))
    jobs = expand_jobs(words)
    resources = Resources(num_threads, gpu, parse_megabytes(mem) if mem else None, max_jobs_run)
    for job in jobs:
        job.start_log()
    if backend == "slurm":
        from pembtools.jobs.slurm import run_on_slurm

        failed = run_on_slurm(jobs, resources, partition, minutes)
    else:
        failed = run_locally(jobs, resources)
    if failed:
        logs = "".join(f"\n  {job.log}" for job in failed)
        raise InputError(f"{len(failed)} of {len(jobs)} jobs failed; see{logs}")
