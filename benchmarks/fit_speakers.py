"""Fits the default numbers of the model of speakers, and cross-validates them. Name the parts.

python benchmarks/fit_speakers.py [builtin] [imported]

`builtin` gives `SpeakerSettings()`, from the built-in extractor's x-vectors. `--best` takes those
with twice the dimensions, and is only scored. `imported` gives those of `IMPORTED`, from
`meetings`. The HMM's weights stay, as they change the errors of these sets by less than the noise.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from common import print_table
from conversations import KINDS, simulated
from corpora import ACCURACY, accuracy, consultations, kept, phones, real_audio, xvector_set

from pembtools import Errors
from pembtools.backend.settings import Settings, SpeakerSettings
from pembtools.clustering.observations import Observations
from pembtools.formats.own.work_dir import WorkDir
from pembtools.pipeline.stored_observations import segmentations
from pembtools.runtime.forking import in_processes
from pembtools.runtime.threads import single_threaded_blas, thread_count
from pembtools.training.tuning.chain import trials_of
from pembtools.training.tuning.labelled import Labelled
from pembtools.training.tuning.search import Effort, Trial, moved, search

# The errors are flat along a ridge, so the start matters. Trial fits on all folds, and their
# errors with `--best`, chose the first. `dihard3`, whole and cut short, chose the second.
START = SpeakerSettings(dimensions=35, shared=0.25, variety=0.25, noise=2.5, offset=-6, rarity=3)
IMPORTED_START = SpeakerSettings(64, shared=0.2, variety=0.24, noise=4.7, offset=-4.5, rarity=2.4)
FOLDS, JER_WEIGHT = 3, 0.2
EFFORT = Effort(generations=16, candidates=16, batch=1000, numbers=6)


@dataclass
class Corpus:
    data: Labelled
    observed: list[Observations]
    settings: Settings
    encodings: int  # of each recording, which follow each other

    @classmethod
    def of(cls, folder: Path, encodings: int = 1) -> "Corpus":
        work = WorkDir(folder)
        local = segmentations(work, work.segmentation_of_pieces())
        data = Labelled.of(work.recordings, work.reference(None), local=local)
        return cls(data, data.observed(work.embeddings(None, None)), work.model.settings, encodings)

    def fold(self, row: int) -> int:
        return row // self.encodings % FOLDS

    def trials(self, rows: Sequence[int], start: SpeakerSettings, weight: float) -> list[Trial]:
        observed = [self.observed[row] for row in rows]
        settings = replace(self.settings, speakers=start)
        trials = trials_of(self.data.only(rows), observed, settings, JER_WEIGHT)
        return [replace(trial, weights=weight * trial.weights) for trial in trials]

    def report(self, name: str, fitted: Sequence[SpeakerSettings]) -> list[list[object]]:
        """`fitted` is from all recordings, and then from all but each fold."""

        def errors(row: int, found: SpeakerSettings) -> Errors:
            settings = replace(self.settings, speakers=found)
            return self.data.chain_errors([self.observed[row]], settings)[0]

        rows, table = range(len(self.observed)), []
        for title, own in (
            ("fitted on all", [errors(row, fitted[0]) for row in rows]),
            ("cross-validated", [errors(row, fitted[1 + self.fold(row)]) for row in rows]),
        ):
            confusion = sum(own, Errors()).percentages()["confusion"]
            table.append([name, title, *accuracy(dict(enumerate(own))), confusion])
        return table


def fit(
    parts: Sequence[tuple[Corpus, Sequence[int] | None, float]], start: SpeakerSettings
) -> list[SpeakerSettings]:
    """A part is a corpus, those of its recordings that count if not all do, and its weight."""

    def without(fold: int | None) -> SpeakerSettings:
        trials = []
        for corpus, rows, weight in parts:
            rows = [row for row in rows or range(len(corpus.observed)) if corpus.fold(row) != fold]
            trials += corpus.trials(rows, start, weight)
        found = moved(Settings(speakers=start), search(trials, EFFORT)).speakers
        print("All:" if fold is None else f"Without fold {fold}:", found, flush=True)
        return found

    with single_threaded_blas():
        return list(in_processes(without, [None, *range(FOLDS)], thread_count()))


def builtin() -> None:
    real = {"Real audio": (real_audio(), 1), "`phones`": (phones(), 1)}
    real["`long`"] = consultations(), 6
    ours = {name: Corpus.of(kept(data, "builtin"), each) for name, (data, each) in real.items()}
    short, usual, crowded = (
        Corpus.of(kept(simulated("dev", KINDS[kind], rough=False), "builtin"))
        for kind in ("30 s", "2 minutes", "10 minutes")
    )
    mixed, on_phones, long = ours.values()
    parts = [
        (mixed, None, 3 / 8),
        (on_phones, None, 2 / 8),
        (long, (0, 3, 7, 10, 14, 17), 1 / 8),  # each encoding once
        (crowded, range(4), 1 / 8),
        (usual, range(15), 1 / 16),
        (short, range(40), 1 / 16),
    ]
    fitted = fit(parts, START)
    rows = [row for name, own in ours.items() for row in own.report(f"{name}, built in", fitted)]
    larger = [found.for_larger_net() for found in fitted]
    for name, (data, each) in real.items():
        rows += Corpus.of(kept(data, "best"), each).report(f"{name}, `--best`", larger)
    print_table(["Data", "Numbers", *ACCURACY, "confusion"], rows)


def imported() -> None:
    meetings = Corpus.of(xvector_set("meetings"))
    rows = meetings.report("`meetings`", fit([(meetings, None, 1)], IMPORTED_START))
    print_table(["Data", "Numbers", *ACCURACY, "confusion"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (builtin, imported)}
    for name in sys.argv[1:] or parts:
        parts[name]()
