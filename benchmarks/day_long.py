"""Ten hours of windows against one, and clustering in blocks against the exact search."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import EXP, fastest, print_table, run
from corpora import ACCURACY, accuracy, errors, xvector_set
from synthetic import synthetic_dir

from pembtools import format_rttm, read_rttm
from pembtools.formats.times.segments import Segment, format_segments, read_segments

STEPS = {
    "pemb-ahc": "pemb-ahc > ahc.rttm",
    "pemb-resegment": "pemb-resegment --confidence < ahc.rttm > hmm.rttm",
    "pemb-score": "pemb-score ref.rttm hmm.rttm",
    "pemb-report": "pemb-report --ref ref.rttm hmm.rttm",
}


def joined(fold: Path) -> Path:
    """All recordings of a fold end to end, as one long recording of real x-vectors."""
    folder, reference = EXP / f"{fold.name}-joined", read_rttm(fold / "ref.rttm")
    folder.mkdir(exist_ok=True)
    offset, windows, turns = 0.0, [], []
    for name, own in read_segments(fold / "segments").items():
        windows += [Segment(start + offset, end + offset, key) for start, end, key, _ in own]
        turns += [t._replace(start=t.start + offset, end=t.end + offset) for t in reference[name]]
        offset = np.ceil(max(windows[-1].end, *(turn.end for turn in turns))) + 1
    (folder / "segments").write_text("".join(format_segments("long", windows)))
    (folder / "ref.rttm").write_text(format_rttm("long", turns))
    for file in ("xvector.ark", "final.pemb"):
        (folder / file).write_bytes((fold / file).read_bytes())
    return folder


def growth() -> Iterator[list[object]]:
    for name, line in STEPS.items():
        short, long = (
            fastest([["bash", "-c", line]], 2, synthetic_dir(count, 128))[0]
            for count in (14_400, 144_000)
        )
        yield [
            f"`{name}`",
            short.seconds,
            long.seconds,
            long.seconds / short.seconds,
            f"{long.megabytes:.0f}",
        ]


def blocks_and_exact() -> Iterator[list[object]]:
    folders = {f"DIHARD III fold {f}, end to end": joined(xvector_set("dihard3", f)) for f in "ab"}
    for name, folder in folders.items():
        windows = len((folder / "segments").read_text().splitlines())
        for search, exact in (("blocks", "false"), ("exact", "true")):
            cost = run("pemb-ahc", f"--exact={exact}", out=folder / "ahc.rttm", cwd=folder)
            scored = errors([(folder, folder / "ahc.rttm")])
            yield [name, windows, search, *accuracy(scored), cost.seconds]


if __name__ == "__main__":
    print_table(["Command", "14,400 windows, s", "144,000, s", "ratio", "144,000, MB"], growth())
    print_table(["Recording", "windows", "search", *ACCURACY, "s"], blocks_and_exact())
