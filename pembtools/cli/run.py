"""pemb-run"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pembtools.cli.command import KaldiCommand, Switch, command
from pembtools.cli.options import COUNT

if TYPE_CHECKING:
    from pembtools.jobs.queue_options import QueueOptions

log = logging.getLogger(__name__)


class QueueCommand(KaldiCommand):
    """Also takes what Kaldi's scripts pass to run.pl and slurm.pl."""

    def _as_click_arguments(self, args: list[str]) -> list[str]:
        from pembtools.jobs.queue_options import split_queue_options

        bare = {
            name: isinstance(option, Switch) or option.is_flag
            for option in self.params
            if isinstance(option, click.Option)
            for name in option.opts
        }
        args, queue = split_queue_options(args, bare | {"--help": True})
        click.get_current_context().obj = queue
        return super()._as_click_arguments(args)


@command(
    "pemb-run",
    "pemb-run JOB=1:4 log/vad.JOB.log pemb-vad split/JOB/wav.scp '>' split/JOB/segments",
    "pemb-run --backend slurm --gpu 1 --mem 8G log/train.log pemb-train-octets",
    cls=QueueCommand,
    allow_interspersed_args=False,
)
@click.argument("words", metavar="[JOB=1:N] LOG COMMAND...", nargs=-1, required=True)
@click.option(
    "--backend", type=click.Choice(["local", "slurm"]), default="local", help="Where to run."
)
@click.option(
    "--max-jobs-run", type=COUNT, help="Most jobs at once.  [default: local: by the cores]"
)
@click.option(
    "--num-threads", type=COUNT, help="Cores per job.  [default: 1, or as slurm.conf has it]"
)
@click.option("--mem", metavar="SIZE", help="Memory per job, such as 4G.")
@click.option("--gpu", type=click.IntRange(min=0), help="GPUs per job.")
@click.option(
    "--pick",
    type=click.Choice(["all", "failed", "incomplete", "none"]),
    default="all",
    help="Which jobs of an earlier run to repeat, by their logs. Unfinished ones always run.",
)
@click.option("--partition", help="slurm: the partition.")
@click.option("--minutes", type=COUNT, help="slurm: the time limit.  [default: the partition's]")
@click.option("--time", help="slurm: the same as sbatch takes it, such as 4:00:00.")
@click.pass_obj
def main(
    queue: "QueueOptions",
    words: tuple[str, ...],
    backend: str,
    max_jobs_run: int | None,
    num_threads: int | None,
    mem: str | None,
    gpu: int | None,
    pick: str,
    partition: str | None,
    minutes: int | None,
    time: str | None,
) -> None:
    """Run a command through bash, once per job number, with a log for each: Kaldi's $cmd.

    JOB in LOG and COMMAND becomes the job's number. Options come before LOG. Those of Kaldi's
    run.pl and slurm.pl work too, such as -tc N, -pe smp N and --config conf/slurm.conf.
    """
    from dataclasses import replace

    from pembtools.errors import InputError
    from pembtools.jobs.job import Resources, expand_jobs, parse_megabytes, pick_jobs
    from pembtools.jobs.local import run_locally
    from pembtools.runtime.progress import counted

    jobs, failed = pick_jobs(every := expand_jobs(words), pick)
    resources = Resources(
        num_threads, gpu or 0, parse_megabytes(mem) if mem else None, max_jobs_run
    )
    for job in jobs:
        job.start_log()
    if jobs and backend == "slurm":
        from pembtools.jobs.queue_options import configured_arguments
        from pembtools.jobs.slurm import run_on_slurm

        named = queue.named | ({"time": time} if time else {})
        more = [f"--{name}={value}" for name, value in named.items()]
        usual = Path("conf/slurm.conf")
        if config := queue.config or (usual.is_file() and usual):
            asked = {"mem": mem, "gpu": gpu, "num-threads": num_threads}
            named |= {name: str(value) for name, value in asked.items() if value is not None}
            more = configured_arguments(config, named, known=["num-threads"])
            resources = replace(resources, gpus=0, megabytes=None)
        more += [f"--partition={partition}"] if partition else []
        failed += run_on_slurm(jobs, resources, minutes, more + queue.short)
    elif jobs:
        for name in queue.named:
            log.warning("--%s is for a queue, and is ignored here, as by run.pl", name)
        failed += run_locally(jobs, resources)
    if failed:
        logs = "".join(f"\n  {job.log}" for job in failed)
        raise InputError(f"{len(failed)} of {counted(len(every), 'job')} failed; see{logs}")
