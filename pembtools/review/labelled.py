"""Corrected recordings as a working directory, for `pemb-tune`."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from pembtools.errors import InputError
from pembtools.formats.kaldi.data_dir import name_recordings, write_wav_scp
from pembtools.formats.kaldi.specifiers import Specifier
from pembtools.formats.kaldi.table_writer import write_table
from pembtools.formats.own.model_file import save_model
from pembtools.formats.own.segmentation_table import write_chunks
from pembtools.formats.times.rttm import format_rttm
from pembtools.formats.times.segments import format_segments, name_regions
from pembtools.pipeline.heard import Heard
from pembtools.pipeline.heard_file import precisions_in
from pembtools.review.recording import Recording
from pembtools.runtime.atomic import keep_old, write_file


def write_labelled(folder: Path, recordings: Sequence[Recording]) -> None:
    """What `pemb-diarize --keep` would leave, less the statistics, with the turns as ref.rttm."""
    sources = name_recordings([str(own.audio.absolute()) for own in recordings])
    first, reference = recordings[0].heard(), []
    segments: list[str] = []
    tables = {
        "xvector": True,
        "prec": first.backend.has_trained_net,
        "segmentation": _is_segmented(first),
    }
    with ExitStack() as files:
        xvectors, precisions, chunks = (
            files.enter_context(
                write_table(Specifier(str(folder / f"{name}.ark"), None) if has else None)
            )
            for name, has in tables.items()
        )
        for name, recording in zip(sources, recordings, strict=True):
            heard = recording.heard()
            if heard.observed is None or heard.xvectors is None:
                raise InputError(f"{recording.name}: has no speech to tune on; leave it out")
            if _maker(heard) != _maker(first):
                raise InputError(
                    f"{recording.name} and {recordings[0].name} were analysed by different models; "
                    "leave one out"
                )
            windows, local = heard.observed.windows, heard.observed.segmentation
            own = name_regions(name, zip(windows.start.tolist(), windows.end.tolist(), strict=True))
            xvectors(keys := [segment.key for segment in own], heard.xvectors)
            if (rows := precisions_in(heard)) is not None:
                precisions(keys, rows)
            write_chunks(chunks, name, local.chunks if local else ())
            segments += format_segments(name, own)
            reference.append(format_rttm(name, recording.review.snapshot().document.turns()))
    for stale in (name for name, has in tables.items() if not has):
        (folder / f"{stale}.ark").unlink(missing_ok=True)
    write_file(folder / "segments", "".join(segments))
    write_file(folder / "ref.rttm", "".join(reference))
    write_wav_scp(folder / "wav.scp", sources)
    keep_old(folder / "final.pemb")  # It may have been tuned.
    save_model(folder / "final.pemb", first.backend)


def _is_segmented(heard: Heard) -> bool:
    return bool(heard.observed and heard.observed.segmentation)


def _maker(heard: Heard) -> object:
    model = heard.backend
    return (
        model.space_mark,
        model.net_mark,
        model.extractor and model.extractor.name,
        _is_segmented(heard),
    )
