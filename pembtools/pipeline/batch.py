"""Diarizing many recordings, where one bad file must not cost the others."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError
from pembtools.fingerprint import fingerprint
from pembtools.formats.atomic import keep_old, write_file
from pembtools.formats.audio.reader import Audio
from pembtools.formats.kaldi.data_dir import open_recording
from pembtools.formats.kaldi.table_writer import write_table
from pembtools.formats.own.model_file import save_model
from pembtools.formats.own.xvector_dir import XvectorDir
from pembtools.formats.streams import Name
from pembtools.pipeline.diarizer import Diarizer, Embedded
from pembtools.progress import progress
from pembtools.timeline import Region, Turn

log = logging.getLogger(__name__)


_KEPT_MARK = ".pemb-diarize"


class Batch:
    """With `keep`, it leaves a working directory for the other commands to go on from."""

    def __init__(self, diarizer: Diarizer, keep: Path | None) -> None:
        if keep and not (keep / _KEPT_MARK).exists():
            for name in ("segments", "xvector.ark", "xvector.scp", "stats.ark", "prec.ark"):
                if (keep / name).exists():
                    raise InputError(
                        f"{keep / name}: --keep would overwrite it; choose another folder"
                    )
        self._diarizer = diarizer
        self._kept = XvectorDir(keep) if keep else None

    def run(
        self,
        sources: Mapping[str, Name],
        speech: Mapping[str, list[Region]] | None,
        counts: Callable[[str], SpeakerCount],
        wpe: bool,
        channel: int | None,
    ) -> dict[str, list[Turn]]:
        """The turns of each recording that could be read."""
        diarizer, results = self._diarizer, {}
        for name in progress(sources, "recordings", "recording"):
            try:
                with ExitStack() as opened:
                    audio = opened.enter_context(open_recording(name, sources[name], channel))
                    if wpe:
                        audio = opened.enter_context(diarizer.dereverberated(audio))
                    regions = (
                        diarizer.find_speech(audio) if speech is None else speech.get(name, [])
                    )
                    embedded = self._embed(audio, name, regions)
                results[name] = turns = diarizer.label(embedded, name, counts(name))
            except InputError as error:
                log.error("%s", error)
                continue
            log.info("%s: %d speakers, %d turns", name, len({t.speaker for t in turns}), len(turns))
        if self._kept and results:
            self._finish(self._kept, list(results))
        return results

    def _embed(self, audio: Audio, name: str, speech: Sequence[Region]) -> Embedded | None:
        batches = self._diarizer.extract(audio, name, speech)
        if self._kept is None:
            return self._diarizer.embed(name, batches)
        part = fingerprint(name)
        embedded = self._diarizer.embed(name, self._kept.recording(part, name, batches))
        with write_table(self._kept.part_table(part, "prec")) as write:
            if embedded and embedded.precisions is not None:
                write(embedded.windows.keys, embedded.precisions)
        return embedded

    def _finish(self, kept: XvectorDir, names: Sequence[str]) -> None:
        """An earlier run's model and precisions must not stay beside other x-vectors."""
        model = self._diarizer.model
        write_file(kept.folder / _KEPT_MARK, "")
        keep_old(kept.folder / "final.pemb")
        for stale in ("final.pemb", "prec.scp", "prec.ark"):
            (kept.folder / stale).unlink(missing_ok=True)
        more = ["prec"] if model and model.has_trained_net else []
        kept.finish([fingerprint(name) for name in names], more_tables=more)
        if model:
            save_model(kept.folder / "final.pemb", model)
