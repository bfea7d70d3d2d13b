"""The working directory, in which every input has a standard name."""

import logging
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pembtools.backend.model import Model
from pembtools.backend.plda.likelihood import Embeddings
from pembtools.base.arrays import Matrix
from pembtools.errors import InputError
from pembtools.formats.kaldi.vector_store import VectorStore
from pembtools.formats.own.model_file import load_model, save_model
from pembtools.formats.streams import Name
from pembtools.formats.times.rttm import read_rttm
from pembtools.formats.times.segments import read_windows
from pembtools.runtime.atomic import keep_old
from pembtools.timeline import Turn, Windows

log = logging.getLogger(__name__)

_BUILTIN_DIMS = 96, 128  # of today's built-in extractor, and of the first


class WorkDir:
    def __init__(
        self, folder: Path, model: Path | None = None, segments: str | None = None
    ) -> None:
        self.folder = folder
        self.model_path = model or folder / "final.pemb"
        self.segments: Name = segments or folder / "segments"
        self._xvectors: dict[str | None, VectorStore] = {}

    @cached_property
    def model(self) -> Model:
        if not self.model_path.exists():
            raise InputError(f"{self.model_path}: no such model; pemb-init-model makes one")
        return load_model(self.model_path)

    @cached_property
    def recordings(self) -> list[Windows]:
        return read_windows(self.segments)

    def reference(self, rttm: str | None) -> dict[str, list[Turn]]:
        name = rttm or self.folder / "ref.rttm"
        reference = read_rttm(name)
        if not any(windows.recording in reference for windows in self.recordings):
            raise InputError(f"{name}: has no turns for any recording in {self.segments}")
        return reference

    def find_table(self, stem: str) -> str | None:
        for kind in ("scp", "ark"):
            if (path := self.folder / f"{stem}.{kind}").exists():
                return f"{kind}:{path}"
        return None

    def table(self, stem: str, given: str | None) -> str:
        rspec = given or self.find_table(stem)
        if rspec is None:
            raise InputError(f"{self.folder / stem}.scp or .ark is missing, and no table is named")
        return rspec

    def segmentation_of_pieces(self) -> str | None:
        """Pieces leave out all overlap, so those that `--keep` wrote need their segmentation."""
        are_pieces = all(windows.are_disjoint for windows in self.recordings)
        return self.find_table("segmentation") if are_pieces else None

    def xvectors(self, rspec: str | None) -> VectorStore:
        """Read once, as it may be a pipe."""
        if rspec not in self._xvectors:
            first_step = self.model.preprocessing[0]
            store = VectorStore.for_windows(self.table("xvector", rspec), self.recordings)
            dim = first_step.input_dim(store.dim)
            hint = "; extract them again, with this --model" * ((store.dim, dim) == _BUILTIN_DIMS)
            store.expect_dim(dim, f"{self.model_path} takes", hint)
            self._xvectors[rspec] = store
        return self._xvectors[rspec]

    def as_in_paper(self) -> None:
        """The paper's single pass takes an untrained model as plain PLDA."""
        if not self.model.is_trained:
            self.model = replace(self.model, by_norm=False)

    def embeddings(self, xvectors: str | None, precisions: str | None) -> "EmbeddedRecordings":
        precisions = precisions or self.find_table("prec")
        if precisions is None and self.model.has_trained_net:
            raise InputError(
                f"{self.model_path} has a trained precision net, but there is no "
                f"{self.folder / 'prec.ark'}; run pemb-extract-precisions first"
            )
        vectors, trust = self.xvectors(xvectors), None
        if precisions is not None:
            trust = VectorStore.for_windows(precisions, self.recordings, precisions=True)
            trust.expect_dim(self.model.dim, f"{self.model_path} has")
            self._warn_if_stale(trust)
        return EmbeddedRecordings(self.model, vectors, trust)

    def save(self, model: Model, out: Path | None = None) -> None:
        """Without `out`, it takes the place of the folder's model."""
        if out is None:
            keep_old(self.model_path)
            self._set_aside_precisions(model)
        save_model(out or self.model_path, model)
        log.info("wrote %s", out or self.model_path)

    def _warn_if_stale(self, precisions: VectorStore) -> None:
        """A table that is named, or a model that was copied here, escapes `save`."""
        if self.model.has_trained_net and self.recordings:
            sample = precisions[self.recordings[0].keys[:100]]
            if np.all(sample > 50 * self.model.within):
                log.warning(
                    "%s looks older than the training of %s; run pemb-extract-precisions again",
                    precisions.name,
                    self.model_path,
                )

    def _set_aside_precisions(self, new: Model) -> None:
        """Those of one net must not be taken for another's. Tuning leaves the net as it is."""
        try:
            old = load_model(self.model_path).net_mark
        except InputError:
            old = None
        if old != new.net_mark:
            for path in (self.folder / "prec.scp", self.folder / "prec.ark"):
                keep_old(path)
                path.unlink(missing_ok=True)


class EmbeddedRecordings:
    """Probabilistic embeddings, made for one recording at a time."""

    def __init__(
        self,
        model: Model,
        xvectors: VectorStore,
        precisions: VectorStore | None,
    ) -> None:
        self._model = model
        self._xvectors, self._precisions = xvectors, precisions

    def __call__(self, windows: Windows) -> Embeddings:
        xvectors, precisions = self.rows_of(windows)
        return self._model.embed(xvectors, windows, precisions)

    def rows_of(self, windows: Windows) -> tuple[Matrix, Matrix | None]:
        """The raw x-vectors, and the precisions if there are any."""
        precisions = None if self._precisions is None else self._precisions[windows.keys]
        return self._xvectors[windows.keys], precisions
