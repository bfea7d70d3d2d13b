"""Extraction over a Kaldi data directory."""

import logging
from pathlib import Path

from pembtools.base.fingerprint import fingerprint
from pembtools.extractors.interface import extract_recording
from pembtools.extractors.loading import ExtractorOptions, extractor_stamp, load_extractor
from pembtools.formats.audio.choice import Choice
from pembtools.formats.kaldi import data_dir
from pembtools.formats.kaldi.keyed_text import read_utt2spk
from pembtools.formats.own.segmentation_table import Segmentations
from pembtools.formats.own.xvector_dir import XvectorDir
from pembtools.formats.streams import input_stamp
from pembtools.formats.times.regions import read_speech_of
from pembtools.formats.times.segments import name_regions, on_channel
from pembtools.frontend.segmentation.pieces import Pieces
from pembtools.frontend.speech.regions import FOR_SEGMENTER
from pembtools.frontend.windows import Cutter, SlidingWindows
from pembtools.runtime.atomic import write_file
from pembtools.runtime.cache import package_digest
from pembtools.runtime.progress import progress

log = logging.getLogger(__name__)


def extract_corpus(
    source: Path,
    target: Path,
    extractor_path: Path,
    options: ExtractorOptions,
    windows: SlidingWindows,
    segmentation: str | None,
    speech_file: str | None,
    choice: Choice,
) -> int:
    """Write `target`, reusing what an interrupted run finished. Returns the number of windows.

    The pieces of a `segmentation` take the place of sliding windows.
    """
    data_dir.refuse_overwriting(source, target)
    sources = data_dir.read_wav_scp(source / "wav.scp")
    local = Segmentations(segmentation, sources) if segmentation else None
    speakers = None
    if speech_file is not None:
        given = read_speech_of(speech_file, sources)
        speech = {key: given.get(key, []) for key in sources}
    elif local and not (source / "segments").exists():
        speech = {
            key: name_regions(key, local.or_nobody(key).speech(FOR_SEGMENTER)) for key in sources
        }
    else:
        speech = data_dir.read_speech_segments(source, sources)
        if not (source / "segments").exists():
            log.info("no segments file, so all audio counts as speech; pemb-vad makes one")
        if (source / "utt2spk").exists():
            speakers = read_utt2spk(source / "utt2spk")
    run = fingerprint(package_digest(), extractor_stamp(extractor_path, options), options, choice)
    extractor = load_extractor(extractor_path, options)
    out, parts = XvectorDir(target), []
    with progress(None, "extracting", "recording", total=len(sources)) as bar:
        for recording, location in sources.items():
            cut: Cutter = Pieces(local.or_nobody(recording)) if local else windows
            parts.append(fingerprint(run, recording, input_stamp(location), speech[recording], cut))
            if not speech[recording]:
                log.warning("no speech in %s", recording)
                parts.pop()
            elif out.has(parts[-1]):
                log.info("%s is done already", recording)
            else:
                with data_dir.open_recording(recording, location, choice) as audio:
                    own = on_channel(speech[recording], choice.channel)
                    batches = extract_recording(extractor, audio, own, cut)
                    for batch in out.recording(parts[-1], recording, batches):
                        bar.set_postfix_str(f"{batch.windows[-1].end:.0f} of {audio.seconds:.0f} s")
            bar.update()
    if (source / "ref.rttm").exists():
        write_file(target / "ref.rttm", (source / "ref.rttm").read_bytes())
    return out.finish(parts, speakers)
