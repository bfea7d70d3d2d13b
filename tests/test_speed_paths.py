"""The short cuts that make commands quick give the results of the long way."""

import os
import sys
from pathlib import Path

import kaldiio
import numpy as np
import onnx
import pytest
from helpers import make_work_dir, shell

from pembtools.extractors.loading import locate_extractor
from pembtools.extractors.tdnn.graph import frame_graph
from pembtools.formats.kaldi.vector_store import VectorStore
from pembtools.formats.own.tdnn_file import open_tdnn
from pembtools.formats.times.segments import read_windows
from pembtools.runtime.cache import cached
from pembtools.runtime.forking import in_processes


def test_recordings_side_by_side_give_the_output_of_one_core():
    make_work_dir(Path(), recordings=60, noise=1.0)
    line = "pemb-ahc --labels ark,t:labels | tee first | pemb-resegment --confidence; cat labels"
    line += "; pemb-resegment --segmentation ref.rttm --link --json < first"
    one, two = (shell(f"set -e; export OMP_NUM_THREADS={n}; {line}") for n in (1, 2))
    assert one.returncode == two.returncode == 0
    assert one.stdout == two.stdout and one.stdout.count("SPEAKER") > 500


@pytest.mark.skipif(sys.platform != "linux", reason="forks only on Linux")
def test_a_workers_error_and_its_death_reach_the_parent():
    assert len(set(in_processes(lambda _: os.getpid(), range(6), 2))) == 2
    with pytest.raises(ZeroDivisionError):
        list(in_processes(lambda number: 1 / (3 - number), range(6), 2))
    with pytest.raises(OSError, match="killed"):
        list(in_processes(lambda number: number < 3 or os._exit(9), range(6), 2))


def test_a_long_archive_with_odd_entries_reads_as_in_kaldiio():
    rng = np.random.default_rng(0)
    table = {
        f"k{n}": rng.standard_normal(40).astype("f4" if n % 700 else "f8") for n in range(5000)
    }
    table["é"] = table["last"] = table["k1"]
    kaldiio.save_ark("table.ark", table)
    wanted = list(table)[::-2]
    np.testing.assert_array_equal(
        VectorStore("ark:table.ark", wanted)[wanted], np.float32([table[key] for key in wanted])
    )


def test_a_plain_segments_file_reads_as_one_with_a_comment():
    rng = np.random.default_rng(0)
    rows = [f"k{n} r{n % 7} {n / 8} {n / 8 + rng.integers(1, 9)}\n" for n in rng.permutation(9000)]
    Path("plain").write_text("".join(rows))
    Path("commented").write_text("".join(["# hello\n", *rows]))
    plain, commented = (
        [(w.recording, list(w.keys), w.start.tolist(), w.end.tolist()) for w in read_windows(name)]
        for name in ("plain", "commented")
    )
    assert plain == commented and len(plain) == 7


def test_a_damaged_or_outdated_kernel_is_compiled_anew():
    """The factor is in another file than the entry, where numba itself would miss a change."""
    Path("own").mkdir()
    factor = "from pembtools.runtime.kernels import kernel\n@kernel\ndef factor(): return {}\n"
    Path("own/factor.py").write_text(factor.format(2))
    Path("own/program.py").write_text("""
import numpy as np
from factor import factor
from pembtools.runtime.kernels import Entry
@Entry
def scale(values):
    values[0] *= factor()
scale(values := np.ones(1))
print(values[0])
""")
    line = "NUMBA_CACHE_DIR=cache python -B own/program.py"
    assert shell(line).stdout == "2.0\n"
    (file,) = Path("cache").rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:-50])
    assert shell(f"{line}; {line}").stdout == "2.0\n2.0\n"
    Path("own/factor.py").write_text(factor.format(3))
    assert shell(line).stdout == "3.0\n"
    assert shell(f"NUMBA_DISABLE_JIT=1 {line}").stdout == "3.0\n"


def test_a_graph_is_built_once_unless_its_file_is_damaged(monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "cache")
    builds = iter([b"first", b"second", b"third"]).__next__
    assert [cached(builds, "key"), cached(builds, "key")] == [b"first", b"first"]
    (file,) = Path("cache/pembtools/graphs").iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert [cached(builds, "key"), cached(builds, "other key")] == [b"second", b"third"]


def test_the_onnx_package_accepts_the_graph_that_we_write():
    with open_tdnn(locate_extractor("builtin")) as (shape, arrays):
        onnx.checker.check_model(onnx.load_from_string(frame_graph(shape, arrays)), full_check=True)


def test_a_clip_needs_no_slow_library_once_the_graphs_are_built(data):
    program = (
        "import sys, pembtools; assert pembtools.diarize(sys.argv[1]); "
        "print(sorted({'torch', 'numba', 'scipy', 'onnx'} & sys.modules.keys()))"
    )
    clip = data / "ami-clips" / "ami-trn03.flac"
    line = f'XDG_CACHE_HOME=empty python -c "{program}" {clip}'
    assert shell(f"{line}; {line}").stdout == "['onnx']\n[]\n"
