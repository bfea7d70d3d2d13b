"""A job, its log, and what it may use."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pembtools.errors import InputError
from pembtools.runtime.cores import THREAD_LIMITS

_ARRAY = re.compile(r"([A-Za-z_]\w*)=(\d+)(?::(\d+))?")
_ENDED = re.compile(rb"# Ended \(code (\d+)(?:; signal (\d+))?\)[^\n]*\n\Z")
_MEGABYTES = {"K": 2**-10, "M": 1, "": 1, "G": 2**10, "T": 2**20}
_MAX_JOBS = 100_000


@dataclass(frozen=True)
class Resources:
    threads: int | None = None  # if the user asks for a number
    gpus: int = 0
    megabytes: int | None = None
    max_running: int | None = None


@dataclass(frozen=True)
class Job:
    command: str
    log: Path

    def start_log(self) -> None:
        """Before it is queued, so that no older log can pass for this run's."""
        self.log.parent.mkdir(parents=True, exist_ok=True)
        self.log.write_text(f"# {self.command}\n", errors="surrogateescape")

    def script(self, threads: int | str, set_up: str = "") -> str:
        """Bash that runs the command, and logs it as Kaldi does. `threads` may be bash too."""
        limits = " ".join(f"{name}={threads}" for name in THREAD_LIMITS)
        return (
            f"exec >> {shlex.quote(str(self.log))} 2>&1 < /dev/null\n"
            f"{set_up}export {limits}\n"
            'echo "# Started at $(date) on $HOSTNAME"\n'
            f"bash -c {shlex.quote(self.command)}\n"  # As in run.pl, a pipe's last command decides.
            "code=$?\n"
            f'echo "# Accounting: time=$SECONDS threads={threads}"\n'
            'echo "# Ended (code $code) at $(date), elapsed time $SECONDS seconds"\n'
            "exit $code\n"
        )

    def logged_status(self) -> int | None:
        """None if the job was cut short, or has not run."""
        if not self.log.is_file():
            return None
        with open(self.log, "rb") as file:
            file.seek(max(0, self.log.stat().st_size - 300))
            ended = _ENDED.search(file.read())
        return int(ended[2] or ended[1]) if ended else None


def expand_jobs(words: Sequence[str]) -> list[Job]:
    """From [JOB=1:N] LOG COMMAND..."""
    array = _ARRAY.fullmatch(words[0]) if words else None
    if len(words) < (3 if array else 2):
        raise InputError("expected [JOB=1:N] LOG COMMAND...")
    log, *command = words[1:] if array else words
    line = " ".join(map(_as_shell_word, command))
    if array is None:
        return [Job(line, Path(log))]
    name, first, last = array[1], int(array[2]), int(array[3] or array[2])
    if not 1 <= first <= last < first + _MAX_JOBS:
        raise InputError(f"{array[0]}: expected a rising range from 1, of at most {_MAX_JOBS} jobs")
    if last > first and name not in log:
        raise InputError(f"{log}: the name must contain {name}, or all jobs would share one log")
    numbers = map(str, range(first, last + 1))
    return [Job(line.replace(name, number), Path(log.replace(name, number))) for number in numbers]


def pick_jobs(jobs: Sequence[Job], pick: str) -> tuple[list[Job], list[Job]]:
    """Those to run, and those that stay failed. As in run.pl, unfinished ones always run."""
    status = {job: None if pick == "all" else job.logged_status() for job in jobs}
    failed = [job for job in jobs if status[job] and pick != "failed"]
    return [
        job for job in jobs if status[job] is None or (status[job] and pick == "failed")
    ], failed


def parse_megabytes(text: str) -> int | None:
    """0 asks for nothing."""
    size = re.fullmatch(r"(\d+(?:\.\d+)?)([KMGT]?)B?", text.upper())
    if not size:
        raise InputError(f"--mem {text}: expected a size such as 500M or 4G")
    return max(1, round(float(size[1]) * _MEGABYTES[size[2]])) if float(size[1]) else None


def _as_shell_word(word: str) -> str:
    """Kaldi's rule: a word with a space is quoted, and the others, such as | and >, are live."""
    if word and not re.search(r"\s", word):
        return word
    return f"'{word}'" if '"' in word else f'"{word}"'
