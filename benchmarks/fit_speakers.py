"""Fits the default numbers of the model of speakers, and cross-validates them. Name the parts.

python benchmarks/fit_speakers.py [builtin] [imported]

`builtin` gives `SpeakerSettings()` and the HMM of egs/builtin/local/settings.py, from the built-in
extractor's x-vectors. `--best` takes the same numbers, and is only scored. `imported` gives those of
`IMPORTED`, from `meetings`.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from common import print_table
from conversations import KINDS, simulated
from corpora import ACCURACY, accuracy, consultations, kept, phones, real_audio, xvector_set

from pembtools import Errors
from pembtools.backend.settings import HmmSettings, Settings, SpeakerSettings
from pembtools.clustering.observations import Observations
from pembtools.formats.own.work_dir import WorkDir
from pembtools.pipeline.stored_observations import segmentations
from pembtools.runtime.forking import in_processes
from pembtools.runtime.threads import single_threaded_blas, thread_count
from pembtools.training.tuning.chain import trials_of
from pembtools.training.tuning.labelled import Labelled
from pembtools.training.tuning.search import Trial, moved, search

# Not the defaults, which have seen every fold.
START = SpeakerSettings(dimensions=60, shared=0.2, variety=0.2, noise=2, offset=-3, rarity=2.5)
BUILTIN_HMM = HmmSettings(acoustic_weight=1.0, speaker_weight=0.3)
FOLDS, GENERATIONS, JER_WEIGHT = 3, 20, 0.2


@dataclass
class Corpus:
    data: Labelled
    observed: list[Observations]
    settings: Settings
    encodings: int = 1  # of one recording, which follow each other

    @classmethod
    def of(cls, folder: Path, encodings: int = 1) -> "Corpus":
        work = WorkDir(folder)
        local = segmentations(work, work.segmentation_of_pieces())
        data = Labelled.of(work.recordings, work.reference(None), local=local)
        return cls(data, data.observed(work.embeddings(None, None)), work.model.settings, encodings)

    def fold(self, row: int) -> int:
        return row // self.encodings % FOLDS

    def trials(self, rows: Sequence[int], start: Settings, weight: float) -> list[Trial]:
        observed = [self.observed[row] for row in rows]
        trials = trials_of(self.data.only(rows), observed, start, JER_WEIGHT)
        return [replace(trial, weights=weight * trial.weights) for trial in trials]

    def report(self, name: str, fitted: Sequence[Settings], with_hmm: bool) -> list[list[object]]:
        """`fitted` is from all recordings, and then from all but each fold."""

        def errors(row: int, found: Settings) -> Errors:
            settings = found if with_hmm else replace(self.settings, speakers=found.speakers)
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
    parts: Sequence[tuple[Corpus, Sequence[int], float]], start: Settings, with_hmm: bool
) -> list[Settings]:
    """A part is a corpus, those of its recordings that count, and its weight."""

    def without(fold: int | None) -> Settings:
        trials = [
            trial
            for corpus, rows, weight in parts
            for trial in corpus.trials([r for r in rows if corpus.fold(r) != fold], start, weight)
        ]
        found = moved(start, search(trials, GENERATIONS, len(trials), with_hmm))
        print("All:" if fold is None else f"Without fold {fold}:", found.speakers, found.hmm)
        sys.stdout.flush()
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
        (mixed, range(len(mixed.observed)), 3 / 8),
        (on_phones, range(8), 2 / 8),
        (long, (0, 3, 7, 10, 14, 17), 1 / 8),  # each encoding once
        (crowded, range(4), 1 / 8),
        (usual, range(15), 1 / 16),
        (short, range(40), 1 / 16),
    ]
    fitted = fit(parts, replace(mixed.settings, speakers=START, hmm=BUILTIN_HMM), with_hmm=True)
    rows = [
        row for name, own in ours.items() for row in own.report(f"{name}, built in", fitted, True)
    ]
    for name, (data, each) in real.items():
        rows += Corpus.of(kept(data, "best"), each).report(f"{name}, `--best`", fitted, False)
    print_table(["Data", "Numbers", *ACCURACY, "confusion"], rows)


def imported() -> None:
    """Six recordings, on which the HMM makes few errors, cannot show its weights."""
    meetings = Corpus.of(xvector_set("meetings"))
    fitted = fit([(meetings, range(6), 1)], replace(meetings.settings, speakers=START), False)
    print_table(
        ["Data", "Numbers", *ACCURACY, "confusion"], meetings.report("`meetings`", fitted, False)
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (builtin, imported)}
    for name in sys.argv[1:] or parts:
        parts[name]()
