"""The pretrained models that we know by name, and where a name leads."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pembtools.errors import InputError
from pembtools.nets.download import HubModel, Pin, Trial, fetch

EXTRACTORS = {
    "campplus": (
        "csukuangfj/speaker-embedding-models/"
        "3dspeaker_speech_campplus_sv_zh_en_16k-common_advanced.onnx"
    ),
    "wespeaker-resnet34": "Wespeaker/wespeaker-voxceleb-resnet34/voxceleb_resnet34.onnx",
}
SEGMENTERS = {"segmentation-3.0": "onnx-community/pyannote-segmentation-3.0/onnx/model.onnx"}

_SIZES = ("tiny", "base", "small", "medium")
_TURBO = "mobiuslabsgmbh/faster-whisper-large-v3-turbo"
# The names and repositories are faster-whisper's.
RECOGNISERS = {
    **{
        name: f"Systran/faster-whisper-{name}"
        for name in (*_SIZES, *(f"{size}.en" for size in _SIZES), *(f"large-v{n}" for n in "123"))
    },
    "large": "Systran/faster-whisper-large-v3",
    "large-v3-turbo": _TURBO,
    "turbo": _TURBO,
    **{
        f"distil-{name}": f"Systran/faster-distil-whisper-{name}"
        for name in ("small.en", "medium.en", "large-v2", "large-v3")
    },
    "distil-large-v3.5": "distil-whisper/distil-large-v3.5-ct2",
}
_RECOGNISER_FILES = ("model.bin", "config.json", "tokenizer.json")
# We need no preprocessor_config.json, but faster-whisper may share the cache.
_RECOGNISER_EXTRAS = ("vocabulary.json", "vocabulary.txt", "preprocessor_config.json")

# These are as other projects state them, so a mismatch must never lock a user out.
PINS = {
    EXTRACTORS["campplus"]: Pin(
        "0743f301363dec56491a490f6d6cbc9d67f9a3bf",
        28_281_164,
        "aa3cfc16963a10586a9393f5035d6d6b57e98d358b347f80c2a30bf4f00ceba2",
    ),
    SEGMENTERS["segmentation-3.0"]: Pin(
        "733a93b6473d019a773298e08cefa686894b1854",
        5_986_908,
        "057ee564753071c0b09b5b611648b50ac188d50846bff5f01e9f7bbf1591ea25",
    ),
}


def locate(name: str, known: Mapping[str, str], kind: str, trial: Trial) -> Path:
    """The file for a known name, for hf://OWNER/REPOSITORY/FILE, or for a path."""
    if name in known or name.startswith("hf://"):
        location = known.get(name, name.removeprefix("hf://"))
        if location.count("/") < 2:
            raise InputError(f"{name}: expected hf://OWNER/REPOSITORY/FILE")
        owner, repository, file = location.split("/", 2)
        pin = PINS.get(location) if name in known else None
        return fetch(HubModel(f"{owner}/{repository}", (file,), name in known, pin), trial)
    if not Path(name).is_file():
        raise InputError(f"{name}: no such {kind} file; the known names are {', '.join(known)}")
    return Path(name)


def locate_segmenter(name: str) -> Path:
    """A folder may be a copy of the hub's repository, or of sherpa-onnx's."""
    inside = (Path(name, file) for file in ("model.onnx", "onnx/model.onnx"))
    found = None if name in SEGMENTERS else next(filter(Path.is_file, inside), None)
    return found or locate(name, SEGMENTERS, "segmenter", _try_segmenter)


def locate_recogniser(name: str, trial: Trial) -> Path:
    """The folder for a path, for a known name, or for OWNER/REPOSITORY."""
    if Path(name).is_dir():
        return Path(name)
    if name in RECOGNISERS or (name.count("/") == 1 and not Path(name).parent.is_dir()):
        repository, is_public = RECOGNISERS.get(name, name), name in RECOGNISERS
        model = HubModel(repository, _RECOGNISER_FILES, is_public, extras=_RECOGNISER_EXTRAS)
        return fetch(model, trial)
    known = ", ".join(RECOGNISERS)
    raise InputError(f"{name}: no such recogniser folder; the known names are {known}")


def locate_tokenizer(languages: int, trial: Trial) -> Path:
    """That of the Whispers with so many languages. large-v3 added one, which moved later tokens."""
    size = "tiny.en" if languages == 1 else "tiny" if languages < 100 else "large-v3"
    return fetch(HubModel(f"openai/whisper-{size}", ("tokenizer.json",), is_public=True), trial)


def _try_segmenter(path: Path) -> None:
    from pembtools.nets.onnx_net import OnnxNet

    net = OnnxNet(path, threads=1)
    if not net.inputs:
        raise InputError(f"{path}: not a segmenter: it takes nothing")
    net.run(dict.fromkeys(net.inputs, np.zeros((1, 1, 160_000), np.float32)))
