"""Whole runs of pemb-ahc beside those of its peer, and the arithmetic floor under both.

The exit status is 1 if a ratio is above its limit.
"""

import sys
import timeit
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import fastest, print_guards, run
from corpora import xvector_set
from synthetic import synthetic_dir

from pembtools.formats.own.work_dir import WorkDir

PEER = Path(__file__).resolve().with_name("peer_ahc.py")
SYNTHETIC = {  # windows, dimensions, recordings, whether with precisions, and the limit
    "14,400 × 128, with precisions": (14_400, 128, 1, True, 0.65),
    "14,400 × 128, one shared precision": (14_400, 128, 1, False, 0.65),
    "14,400 × 500, with precisions": (14_400, 500, 1, True, 1.4),
    "500 recordings of 100 × 128": (100, 128, 500, True, 2.0),
}


def multiply_adds_per_second() -> float:
    square = np.ones((2048, 2048), np.float32)
    other = square.copy()
    return 2048**3 / min(timeit.repeat(lambda: square @ other, number=1, repeat=5))


def rows() -> Iterator[list[object]]:
    """The floor is Python's start with numpy, and one multiply-add per pair and dimension."""
    folders = {name: (synthetic_dir(*case), most) for name, (*case, most) in SYNTHETIC.items()}
    folders["`dihard3`, real: 64 recordings"] = xvector_set("dihard3"), ""
    start = fastest([[sys.executable, "-c", "import numpy"]], 3)[0].seconds
    rate = multiply_adds_per_second()
    for name, (folder, most) in folders.items():
        work = WorkDir(folder)
        pairs = sum(len(own) * (len(own) - 1) / 2 for own in work.recordings)
        floor = start + pairs * work.model.dim / rate
        ours, peer = fastest([["pemb-ahc"], [sys.executable, PEER]], 3, folder)
        memory = f"{ours.megabytes:.0f}", f"{peer.megabytes:.0f}"
        yield [name, ours.seconds, peer.seconds, most, floor, *memory]


def main() -> None:
    run("pemb-ahc", cwd=synthetic_dir(2000, 128))  # The first such run compiles the kernel.
    header = ["pemb-ahc, s", "peer, s", "floor, s", "pemb-ahc, MB", "peer, MB"]
    print_guards(["Windows × dimensions", *header], rows())
    print(f"\n--help: {fastest([['pemb-ahc', '--help']], 5)[0].seconds:.2f} s")


if __name__ == "__main__":
    main()
