"""The x-vectors and speakers on which a PLDA is estimated."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from pembtools.backend.plda.preprocessing import Step, preprocess
from pembtools.base.limits import MAX_PLDA_DIM
from pembtools.errors import InputError
from pembtools.formats.kaldi.keyed_text import read_utt2spk
from pembtools.formats.kaldi.vector_store import VectorStore
from pembtools.formats.own.work_dir import WorkDir
from pembtools.runtime.progress import counted
from pembtools.training.labelled_windows import label_windows, with_local_names
from pembtools.training.plda.estimation import SpeakerSums

log = logging.getLogger(__name__)

_PURITY = 0.9  # A window of two voices would count as variety within one.
_BATCH = 8192


class PldaCorpus:
    def __init__(self, rspec: str, speakers: Mapping[str, str] | None) -> None:
        """Without speakers, all vectors of the table count as one class."""
        self.name = rspec
        self._store = VectorStore(rspec, speakers)
        self._keys = self._store.keys
        if not self._keys:
            raise InputError(f"{rspec}: there are no x-vectors to estimate from")
        names = [speakers[key] if speakers else "" for key in self._keys]
        self._labels = np.unique(names, return_inverse=True)[1]
        self.dim, self.speakers = self._store.dim, int(self._labels.max()) + 1
        if self.dim > MAX_PLDA_DIM:
            raise InputError(f"{rspec}: dimension {self.dim} is over the limit of {MAX_PLDA_DIM}")
        if speakers is not None and not 1 < self.speakers < len(self._keys):
            raise InputError(
                f"{rspec}: a PLDA needs two speakers, and one with two x-vectors, but it has "
                f"{counted(self.speakers, 'speaker')} and {counted(len(self._keys), 'x-vector')}"
            )
        log.info(
            "%d x-vectors%s", len(self._keys), f" of {self.speakers} speakers" * bool(speakers)
        )

    def sums(self, steps: Sequence[Step] = ()) -> SpeakerSums:
        if steps:
            self._store.expect_dim(steps[0].input_dim(self.dim), "the preprocessing takes")
        parts = (slice(first, first + _BATCH) for first in range(0, len(self._keys), _BATCH))
        batches = ((preprocess(steps, self._store[self._keys[p]]), self._labels[p]) for p in parts)
        sums = SpeakerSums.of(batches, self.speakers, steps[-1].output_dim if steps else self.dim)
        if np.trace(sums.covariance) <= 1e-12 * (sums.mean @ sums.mean):
            raise InputError(f"{self.name}: the x-vectors are all the same")
        return sums


def read_speakers(
    work: WorkDir, utt2spk: str | None, rttm: str | None, local: bool
) -> dict[str, str]:
    """From a named file, or else from the folder's ref.rttm, or else from its utt2spk.

    ref.rttm comes first because Kaldi's diarization recipes put recordings in utt2spk.
    """
    if utt2spk or not (rttm or (work.folder / "ref.rttm").exists()):
        if not utt2spk and not (work.folder / "utt2spk").exists():
            raise InputError(f"{work.folder}: has no ref.rttm or utt2spk to take speakers from")
        return read_utt2spk(utt2spk or work.folder / "utt2spk")
    labelled = label_windows(work.recordings, work.reference(rttm), _PURITY)
    if not local and len(labelled) > 3 and set.intersection(*(own.names for own in labelled)):
        log.warning(
            "a speaker name is in every recording; if it means other people, pass --local-speakers"
        )
    return {
        key: speaker
        for own in (with_local_names(labelled) if local else labelled)
        for key, speaker in zip(own.windows.keys, own.speakers.tolist(), strict=True)
    }
