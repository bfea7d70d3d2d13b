"""Installed outside the checkout, with the dependencies of the environment that runs the tests."""

import os
import site
import subprocess
import sys
import zipfile
from pathlib import Path

from helpers import COMMANDS, ROOT, missing, speaker_counts


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_wheel_from_a_git_url_installs_and_diarizes(data):
    if not (ROOT / ".git").exists():
        missing("this is no git checkout")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", f"git+{ROOT.as_uri()}")
    (wheel,) = Path().glob("*.whl")
    sizes = [
        entry.file_size
        for entry in zipfile.ZipFile(wheel).infolist()
        if "/builtin/" in entry.filename
    ]
    assert 1e6 < sum(sizes) <= 15e6
    pages = run(
        "git", "-C", ROOT, "ls-tree", "-r", "--name-only", "HEAD", "pembtools/pages"
    ).split()
    assert pages and set(pages) <= set(zipfile.ZipFile(wheel).namelist())
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        "env/bin/python",
        "install",
        "-I",
        "--no-deps",
        wheel,
    )
    (packages,) = Path("env/lib").glob("*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    assert sorted(path.name for path in Path("env/bin").glob("pemb-*")) == [
        f"pemb-{name}" for name in COMMANDS
    ]
    assert Path("env/bin/pemb").exists()
    clean = {"env": os.environ | {"PYTHONPATH": "", "HF_HUB_OFFLINE": "1"}}
    assert "/env/lib/" in run(
        "env/bin/python", "-c", "import pembtools; print(pembtools.__file__)", **clean
    )
    rttm = run("env/bin/pemb-diarize", data / "kaldi" / "features" / "audio.wav", **clean)
    assert speaker_counts(rttm) == {"audio": 1}
    assert "Who spoke when" in run("env/bin/pemb-report", "-", input=rttm, **clean)
