"""Other people's files, and what Kaldi's scripts expect."""

import json
import os
import re
import unicodedata
from pathlib import Path

import pytest
from helpers import need, pemb, refusal, shell

from pembtools import Turn, format_rttm
from pembtools.frontend.windows import SlidingWindows
from pembtools.runtime import atomic


def test_a_channel_column_is_ignored_where_no_audio_is_read(work):
    expected = pemb("ahc").stdout
    Path("segments").write_text(Path("segments").read_text().replace("\n", " 1\n"))
    assert pemb("ahc").stdout == expected


def test_empty_files_get_a_warning_with_their_name(work):
    Path("nothing").touch()
    Path("wav.scp").write_text("rec0 never-read.wav\n")
    for command in (
        "ahc --segments=nothing",
        "score ref.rttm nothing",
        "vad --speech=nothing wav.scp",
    ):
        assert "warning: nothing " in pemb(*command.split()).stderr


def test_composed_and_decomposed_ids_are_named_as_the_cause(work):
    composed, decomposed = (unicodedata.normalize(form, "café") for form in ("NFC", "NFD"))
    for file, name in (("a.rttm", composed), ("b.rttm", decomposed)):
        Path(file).write_text(format_rttm(name, [Turn(0, 1, "x")]))
    assert re.search("a.rttm.*b.rttm.*Unicode", pemb("score", "a.rttm", "b.rttm").stderr)
    Path("segments").write_text(f"{composed} r 0 1\n")
    Path("x.txt").write_text(f"{decomposed} [ {'1 ' * 16}]\n")
    assert "Unicode" in refusal("ahc", "ark:x.txt")


def test_the_references_extent_and_channel_give_md_evals_figure(work):
    reference = [Turn(5, 15, "a"), Turn(15, 30, "b")]
    Path("ref").write_text(format_rttm("rec0", reference, channel=0))
    first = pemb("ahc", "--rttm-channel=0").stdout
    Path("sys").write_text(pemb("resegment", "--rttm-channel=0", stdin=first).stdout)
    assert {line.split()[2] for line in (first + Path("sys").read_text()).splitlines()} == {"0"}
    printed = shell(f"{need('sctk')} md-eval -r ref -s sys").stdout
    expected = float(re.search(r"DIARIZATION ERROR = ([\d.]+)", printed)[1])
    ours = (
        pemb("score", "--json", f"--extent={x}", "ref", "sys").stdout for x in ("reference", "")
    )
    assert [json.loads(own)["overall"]["der"] for own in ours] == pytest.approx([expected, 440])


def test_window_ids_are_truncated_as_by_kaldi_but_for_the_last():
    # In floating point, 0.51 + 1.5 - 0.51 is just under 1.5.
    assert [key for *_, key in SlidingWindows(1.5, 0.75)("u", 0.51, 3.8)] == [
        "u-00000000-00000149",
        "u-00000075-00000225",
        "u-00000149-00000300",
        "u-00000225-00000329",
    ]


def test_a_folder_is_listed_once_however_many_files_go_into_it(monkeypatch):
    listed, glob = [], Path.glob
    monkeypatch.setattr(
        Path, "glob", lambda self, *given: listed.append(self) or glob(self, *given)
    )
    for number in range(20):
        atomic.write_file(Path(str(number)), "")
    assert len(listed) == 1


def test_with_nowhere_else_to_write_kernels_are_cached_in_a_private_folder():
    """A file stands where the cache would go, which stops root too."""
    Path("home").touch()
    Path("tmp").mkdir()
    Path("program.py").write_text("""
import numpy as np
import logging
logging.basicConfig(level=logging.INFO)
from pembtools.clustering.hmm.forward_backward import forward_backward
assert forward_backward(np.zeros((50_000, 2)), np.ones(2) / 2, np.zeros(50_000))[0].max() == 0.5
""")
    line = (
        "env -u XDG_CACHE_HOME -u NUMBA_CACHE_DIR HOME=$PWD/home TMPDIR=$PWD/tmp python program.py"
    )
    runs = [shell(line, check=True) for _ in range(2)]
    assert ["compiling" in run.stderr for run in runs] == [True, False]
    (folder,) = Path("tmp").iterdir()
    assert (folder.stat().st_uid, folder.stat().st_mode & 0o777) == (os.getuid(), 0o700)
    folder.chmod(0o777)
    assert "compiling" in shell(line, check=True).stderr
