"""An hour with `--best`: against a fixed commit, and clustered anew with known turns.

The exit status is 1 if a ratio is above its limit.
"""

import time
from pathlib import Path

from common import checkout, fastest, print_guards
from corpora import BEST, kept, long_recording

from pembtools import read_rttm
from pembtools.clustering.clusterer import Clusterer
from pembtools.formats.own.work_dir import WorkDir
from pembtools.pipeline.stored_observations import StoredObservations, segmentations
from pembtools.pipeline.turn_finding import TurnFinder
from pembtools.turns.known import Known

YARDSTICK = "a145eff"


def seconds_to_correct(folder: Path) -> float:
    """From the embeddings and a first result to new turns and doubts, with 20 known turns."""
    work = WorkDir(folder)
    local, (windows,) = segmentations(work, work.segmentation_of_pieces()), work.recordings
    observed = StoredObservations(work.embeddings(None, None), local)(windows)
    finder = TurnFinder(Clusterer(observed, work.model.settings))
    found, turns = (
        finder.find(),
        [t for t in read_rttm(folder / "out.rttm")["long"] if t.end > t.start + 2],
    )
    chosen = turns[:: len(turns) // 20][:20]
    known = Known([turn._replace(speaker=f"person{n % 16}") for n, turn in enumerate(chosen)])
    times = []
    for _ in range(3):
        start = time.perf_counter()
        finder.doubts(finder.corrected(found, known), known)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    hour, old = long_recording(60), checkout(YARDSTICK) / "bin" / "pemb-diarize"
    now, then = fastest([[own, *BEST, hour / "long.wav"] for own in ("pemb-diarize", old)], 2)
    anew = seconds_to_correct(kept(hour, "best"))
    rows = [
        [f"Seconds, against {YARDSTICK}", now.seconds, then.seconds, 1.1],
        [f"Megabytes, against {YARDSTICK}", now.megabytes, then.megabytes, 1.1],
        ["Seconds to cluster anew with known turns, against the whole run", anew, now.seconds, ""],
    ]
    print_guards(["An hour with `--best`", "ours", "against"], rows)


if __name__ == "__main__":
    main()
