"""Running commands, and small inputs that are made without the code under test."""

import importlib
import json
import os
import shutil
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import kaldiio
import numpy as np
import pytest
from click.testing import CliRunner

from pembtools.formats.kaldi.table_reader import read_batches
from pembtools.timeline import Turn, Windows

ROOT = Path(__file__).resolve().parent.parent
QUIET_CHROMIUM = "disable-background-networking disable-component-update disable-quic mute-audio"
COMMANDS = sorted(path.name.removeprefix("pemb-") for path in (ROOT / "bin").glob("pemb-*"))


def missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need(tool):
    return shutil.which(tool) or missing(f"{tool} is not installed")


def library(name):
    """Another ecosystem's own reader."""
    try:
        return importlib.import_module(name)
    except ImportError:
        missing(f"{name} is not installed")


def expect(locator):
    return library("playwright.sync_api").expect(locator)


def pemb(name, *arguments, stdin=None, status=0):
    """Run a command in this process. A traceback fails the test."""
    main = importlib.import_module(f"pembtools.cli.{name.replace('-', '_')}").main
    result = CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def refusal(name, *arguments, stdin=None):
    """The message of a command that must fail and print no result."""
    result = pemb(name, "--quiet", *arguments, stdin=stdin, status=1)
    assert result.stdout == ""
    assert result.stderr.splitlines()[-1].startswith(f"pemb-{name}: ")
    return result.stderr


def shell(line, **options):
    return subprocess.run(["bash", "-c", line], capture_output=True, text=True, **options)


def wait_for(condition, seconds=120, pause=0.005):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)


def der(rttm, reference="ref.rttm"):
    return json.loads(pemb("score", "--json", reference, "-", stdin=rttm).stdout)["overall"]["der"]


def speaker_counts(rttm):
    speakers = {}
    for fields in map(str.split, rttm.splitlines()):
        speakers.setdefault(fields[1], set()).add(fields[7])
    return {recording: len(names) for recording, names in speakers.items()}


def talking(turns, frames):
    """Speaker -> whether they talk in each 10 ms frame."""
    grid = {}
    for start, end, speaker, _ in turns:
        grid.setdefault(speaker, np.zeros(frames, bool))[round(100 * start) : round(100 * end)] = 1
    return grid


def turns_in(rttm):
    rows = [line.split() for line in rttm.splitlines()]
    return [
        Turn(
            float(r[3]),
            round(float(r[3]) + float(r[4]), 3),
            r[7],
            None if r[8] == "<NA>" else float(r[8]),
        )
        for r in rows
    ]


def load_table(name):
    return dict(kaldiio.load_ark(str(name)))


def read_vectors(rspec):
    return [pair for batch in read_batches(rspec) for pair in zip(*batch, strict=True)]


def sliding(count, period=0.5, length=1.5):
    start = period * np.arange(count)
    return Windows("r", [str(index) for index in range(count)], start, start + length)


def text_vector(values):
    return f" [ {' '.join(map(repr, np.asarray(values).tolist()))} ]\n"


def text_matrix(rows):
    return (
        " [\n" + "\n".join(" ".join(map(repr, row)) for row in np.asarray(rows).tolist()) + " ]\n"
    )


def write_text_plda(path, mean, transform, psi):
    parts = text_vector(mean), text_matrix(transform), text_vector(psi)
    Path(path).write_text(f"<Plda> {''.join(parts)}</Plda> ")


def make_work_dir(folder, recordings=2, windows=90, dim=16, psi=6.0, noise=None, seed=0):
    """X-vectors drawn from the model, in turns of ten touching windows by three speakers in turn.

    With `noise`, each window has a hidden precision, which its pooled deviations reveal.
    """
    rng = np.random.default_rng(seed)
    folder.mkdir(exist_ok=True)
    xvectors, stats, hidden, segments, turns = {}, {}, {}, [], []
    for name in (f"rec{number}" for number in range(recordings)):
        voices = np.sqrt(psi) * rng.standard_normal((3, dim))
        for index in range(windows):
            key, speaker = f"{name}-{index:04d}", index // 10 % 3
            extra = noise * rng.lognormal(0, 1) if noise else 0.0
            xvectors[key] = np.float32(
                voices[speaker] + np.sqrt(1 + extra) * rng.standard_normal(dim)
            )
            deviations = (0.1 + extra) ** 0.25 * rng.lognormal(0, 0.1, 6)
            stats[key] = np.float32([np.log(150), *rng.standard_normal(6), *deviations])
            hidden[key] = psi / extra if noise else np.inf
            segments.append(f"{key} {name} {1.5 * index} {1.5 * (index + 1)}\n")
            turns.append(
                f"SPEAKER {name} 1 {1.5 * index} 1.5 <NA> <NA> {name}{speaker} <NA> <NA>\n"
            )
    kaldiio.save_ark(str(folder / "xvector.ark"), xvectors)
    kaldiio.save_ark(str(folder / "stats.ark"), stats)
    (folder / "segments").write_text("".join(segments))
    (folder / "ref.rttm").write_text("".join(turns))
    write_text_plda(folder / "plda", np.zeros(dim), np.eye(dim), np.full(dim, psi))
    pemb("init-model", "--dir", folder, "--plda", folder / "plda", "--length-norm=false")
    return SimpleNamespace(xvectors=xvectors, stats=stats, precisions=hidden, dim=dim, psi=psi)
