"""Running the commands as a user would, and measuring whole processes."""

import compileall
import hashlib
import json
import os
import shlex
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("PEMB_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()


def _code_digest() -> str:
    """Of all that can change a figure: the package with its models, and the recipes."""
    names = "pembtools/**/*.py", "pembtools/builtin/**/final.*", "egs/*/*.sh", "egs/*/local/*.*"
    files = sorted(file for pattern in names for file in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


# Inputs are kept for good. Results are kept by the code that gave them, so none is ever stale.
INPUTS = Path(os.environ.get("PEMB_BENCHMARK_DIR", ROOT / "benchmarks" / "exp")).resolve() / "data"
EXP = INPUTS.with_name(f"code-{_code_digest()}")

EXP.mkdir(parents=True, exist_ok=True)
INPUTS.mkdir(exist_ok=True)

_PATH = os.pathsep.join([str(ROOT / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]])


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run(*words: object, out: Path | None = None, cwd: Path | None = None) -> Cost:
    """Run a command, with "|" as a pipe. Its output goes to `out` only if it succeeds."""
    line = " ".join("|" if word == "|" else shlex.quote(str(word)) for word in words)
    scratch = EXP / f"stdout.{threading.get_native_id()}"
    # A fresh parent does the measuring, since a child's peak memory starts at its parent's.
    meter = [sys.executable, "-S", __file__, line, scratch]
    with open(EXP / "log", "a") as log:
        print(f"$ {line}", file=log, flush=True)
        environment = os.environ | {"PATH": _PATH}
        done = subprocess.run(meter, stdout=subprocess.PIPE, stderr=log, env=environment, cwd=cwd)
    if done.returncode:
        sys.exit(f"failed: {line}\nsee {EXP / 'log'}")
    scratch.replace(out) if out else scratch.unlink()
    return Cost(*json.loads(done.stdout))


def make(target: Path, *words: object) -> Path:
    """Run a command that writes `target`, unless that exists."""
    if not target.exists():
        run(*words)
    return target


def capture(target: Path, *words: object) -> Path:
    """The same for a command that writes to stdout."""
    if not target.exists():
        run(*words, out=target)
    return target


def checkout(commit: str) -> Path:
    """The tree of an earlier commit, which git supplies."""
    if not (folder := INPUTS / f"release-{commit}").exists():
        folder.mkdir(parents=True)
        run("git", "-C", ROOT, "archive", commit, "|", "tar", "-x", "-C", folder)
        run(sys.executable, "-m", "compileall", folder / "pembtools")
    return folder


def fastest(
    commands: Sequence[Sequence[object]], repeats: int, cwd: Path | None = None
) -> list[Cost]:
    """The best run of each command. They take turns, so that a busy moment hits all alike."""
    compileall.compile_dir(ROOT / "pembtools", quiet=1)  # as pip has done for the peers
    rounds = [[run(*words, cwd=cwd) for words in commands] for _ in range(repeats)]
    return [min(costs) for costs in zip(*rounds, strict=True)]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, as the docs hold it."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)


def print_guards(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A row is a name, our cost, the other's, and the limit on their ratio. A miss ends the run."""
    rows = [[name, ours, other, ours / other, *rest] for name, ours, other, *rest in rows]
    print_table([*header[:3], "ratio", "at most", *header[3:]], rows)
    if missed := [row[0] for row in rows if row[4] and row[3] > row[4]]:
        sys.exit(f"above the limit: {'; '.join(missed)}")


def _measure(line: str, output: str) -> None:
    start = time.perf_counter()
    with open(output, "wb") as stdout:
        process = subprocess.Popen(["bash", "-o", "pipefail", "-c", line], stdout=stdout)
        _, status, usage = os.wait4(process.pid, 0)
    print(json.dumps([time.perf_counter() - start, usage.ru_maxrss / 1024]))
    sys.exit(bool(status))


if __name__ == "__main__":
    _measure(*sys.argv[1:])
