"""Whole runs of pemb-ahc beside those of its peer, on synthetic x-vectors."""

from collections.abc import Iterator
from pathlib import Path

from common import fastest, print_table, run
from synthetic import synthetic_dir

PEER = Path(__file__).resolve().with_name("peer_ahc.py")
CASES = {
    "14,400 × 128, with precisions": (14_400, 128, 1, True),
    "14,400 × 128, one shared precision": (14_400, 128, 1, False),
    "14,400 × 500, with precisions": (14_400, 500, 1, True),
    "500 recordings of 100 × 128": (100, 128, 500, True),
}


def rows() -> Iterator[list[object]]:
    for name, case in CASES.items():
        ours, peer = fastest([["pemb-ahc"], ["python3", PEER]], 3, synthetic_dir(*case))
        memory = f"{ours.megabytes:.0f}", f"{peer.megabytes:.0f}"
        yield [name, ours.seconds, peer.seconds, ours.seconds / peer.seconds, *memory]


def main() -> None:
    run("pemb-ahc", cwd=synthetic_dir(100, 128))  # The first run ever compiles the kernels.
    print_table(
        ["Windows × dimensions", "pemb-ahc, s", "peer, s", "ratio", "pemb-ahc, MB", "peer, MB"],
        rows(),
    )
    print(f"\n--help: {fastest([['pemb-ahc', '--help']], 5)[0].seconds:.2f} s")


if __name__ == "__main__":
    main()
