"""The segmenter over many recordings, so that a rerun goes on where the last one stopped."""

import logging
import shutil
from collections.abc import Mapping
from pathlib import Path

from pembtools.base.fingerprint import file_stamp, fingerprint
from pembtools.formats.audio.choice import Choice
from pembtools.formats.kaldi.data_dir import open_recording
from pembtools.formats.kaldi.specifiers import Specifier, parse_specifier
from pembtools.formats.kaldi.table_reader import read_matrices
from pembtools.formats.kaldi.table_writer import Write, write_table
from pembtools.formats.own.segmentation_table import write_chunks
from pembtools.formats.streams import input_stamp
from pembtools.frontend.segmentation.segmenter import Segmenter
from pembtools.pipeline.listening import segment
from pembtools.runtime.atomic import fitted
from pembtools.runtime.cache import package_digest
from pembtools.runtime.progress import progress
from pembtools.runtime.receipts import Receipt

log = logging.getLogger(__name__)


def segment_corpus(
    sources: Mapping[str, str], wspec: str, model: Path, device: str, choice: Choice
) -> None:
    specifier, segmenter = parse_specifier(wspec, writing=True), Segmenter(model, device)
    parts = _parts_folder(specifier)

    def compute(recording: str, write: Write) -> None:
        with open_recording(recording, sources[recording], choice) as audio:
            write_chunks(write, recording, segment(segmenter, audio))

    with write_table(specifier) as write:
        for recording in progress(sources, "segmenting", "recording"):
            if parts is None:
                compute(recording, write)
                continue
            stamps = package_digest(), file_stamp(model), input_stamp(sources[recording])
            part = parts / fingerprint(recording, choice, *stamps)
            if (receipt := Receipt(part.with_suffix(".receipt"))).vouches_for(part):
                log.info("%s is done already", recording)
            else:
                with write_table(Specifier(str(part), None)) as write_part:
                    compute(recording, write_part)
                receipt.replace([part])
            for key, matrix in read_matrices(f"ark:{part}"):
                write([key], [matrix])
    if parts:
        shutil.rmtree(parts, ignore_errors=True)


def _parts_folder(specifier: Specifier) -> Path | None:
    """Finished recordings wait beside the archive. A pipe has no such place."""
    name = specifier.ark
    if name is None or name == "-" or name.startswith(("|", "/dev/")):
        return None
    return Path(name).absolute().with_name(fitted(f".{Path(name).name}", ".segmenting"))
