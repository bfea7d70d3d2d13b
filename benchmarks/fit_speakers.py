"""Fits the default numbers of the model of speakers, and cross-validates them. Name the parts.

python benchmarks/fit_speakers.py [builtin] [imported]

`builtin` gives `SpeakerSettings()`, from the built-in extractor's x-vectors. `--best` takes the same
numbers, and is only scored. `imported` gives those of `IMPORTED`, from `meetings`. The HMM's weights
stay, as they change the errors of these sets by less than the noise.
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

# Not the defaults, which have seen every fold.
START = SpeakerSettings(dimensions=60, shared=0.2, variety=0.2, noise=2, offset=-3, rarity=2.5)
FOLDS, JER_WEIGHT = 3, 0.2
EFFORT = Effort(generations=24, candidates=24, batch=1000, numbers=6)
EXCERPTS = 30, 120  # seconds


@dataclass
class Corpus:
    data: Labelled
    observed: list[Observations]
    settings: Settings
    sources: list[int]  # Encodings and excerpts of one recording have the same.

    @classmethod
    def of(cls, folder: Path, encodings: int = 1) -> "Corpus":
        work = WorkDir(folder)
        local = segmentations(work, work.segmentation_of_pieces())
        data = Labelled.of(work.recordings, work.reference(None), local=local)
        sources = [row // encodings for row in range(len(data.recordings))]
        return cls(data, data.observed(work.embeddings(None, None)), work.model.settings, sources)

    @classmethod
    def of_excerpts(cls, folder: Path, seconds: int) -> "Corpus":
        work, excerpts, reference, uem, sources = WorkDir(folder), [], {}, {}, []
        truth = work.reference(None)
        for source, whole in enumerate(work.recordings):
            for start in range(0, int(whole.end[-1] - seconds / 2), seconds):
                if len(part := whole[slice(*whole.start.searchsorted([start, start + seconds]))]):
                    excerpts.append(replace(part, recording=(name := f"{source}-{start}")))
                    reference[name], uem[name] = truth[whole.recording], [(start, part.end.max())]
                    sources.append(source)
        data = Labelled.of(excerpts, reference, uem)
        return cls(data, data.observed(work.embeddings(None, None)), work.model.settings, sources)

    def fold(self, row: int) -> int:
        return self.sources[row] % FOLDS

    def trials(self, rows: Sequence[int], weight: float) -> list[Trial]:
        observed, start = (
            [self.observed[row] for row in rows],
            replace(self.settings, speakers=START),
        )
        trials = trials_of(self.data.only(rows), observed, start, JER_WEIGHT)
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


def fit(parts: Sequence[tuple[Corpus, Sequence[int] | None, float]]) -> list[SpeakerSettings]:
    """A part is a corpus, those of its recordings that count if not all do, and its weight."""

    def without(fold: int | None) -> SpeakerSettings:
        trials = []
        for corpus, rows, weight in parts:
            rows = [row for row in rows or range(len(corpus.observed)) if corpus.fold(row) != fold]
            trials += corpus.trials(rows, weight)
        found = moved(Settings(speakers=START), search(trials, EFFORT)).speakers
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
    fitted = fit(parts)
    rows = [row for name, own in ours.items() for row in own.report(f"{name}, built in", fitted)]
    for name, (data, each) in real.items():
        rows += Corpus.of(kept(data, "best"), each).report(f"{name}, `--best`", fitted)
    print_table(["Data", "Numbers", *ACCURACY, "confusion"], rows)


def imported() -> None:
    whole = Corpus.of(folder := xvector_set("meetings"))
    excerpts = (Corpus.of_excerpts(folder, seconds) for seconds in EXCERPTS)
    fitted = fit([(whole, None, 1 / 2), *((own, None, 1 / 4) for own in excerpts)])
    print_table(["Data", "Numbers", *ACCURACY, "confusion"], whole.report("`meetings`", fitted))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (builtin, imported)}
    for name in sys.argv[1:] or parts:
        parts[name]()
