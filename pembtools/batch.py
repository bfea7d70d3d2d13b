"""Diarizing many recordings, where one bad file must not cost the others."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError
from pembtools.fingerprint import fingerprint
from pembtools.formats.atomic import keep_old
from pembtools.formats.audio import Audio
from pembtools.formats.data_dir import open_recording
from pembtools.formats.model_file import save_model
from pembtools.formats.streams import Name
from pembtools.formats.table_writer import write_table
from pembtools.formats.xvector_dir import XvectorDir
from pembtools.pipeline import Diarizer, Embedded
from pembtools.progress import progress
from pembtools.timeline import Region, Turn

log = logging.getLogger(__name__)


class Batch:
    """With `keep`, it leaves a working directory for the other commands to go on from."""

    def __init__(self, diarizer: Diarizer, keep: Path | None) -> None:
        if keep and (keep / "wav.scp").exists():
            raise InputError(f"{keep}: is a data directory, whose segments --keep would overwrite")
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
        diarizer, kept, results = self._diarizer, self._kept, {}
        has_net = diarizer.model is not None and diarizer.model.has_trained_net
        with write_table(f"ark:{kept.folder / 'prec.ark'}" if kept and has_net else None) as write:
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
                if embedded and embedded.precisions is not None:
                    write(embedded.windows.keys, embedded.precisions)
                log.info(
                    "%s: %d speakers, %d turns", name, len({t.speaker for t in turns}), len(turns)
                )
            if kept:
                kept.finish([fingerprint(name) for name in results])
        if kept and diarizer.model:
            keep_old(kept.folder / "final.pemb")
            save_model(kept.folder / "final.pemb", diarizer.model)
        return results

    def _embed(self, audio: Audio, name: str, speech: Sequence[Region]) -> Embedded | None:
        batches = self._diarizer.extract(audio, name, speech)
        if self._kept:
            batches = self._kept.recording(fingerprint(name), name, batches)
        return self._diarizer.embed(name, batches)
