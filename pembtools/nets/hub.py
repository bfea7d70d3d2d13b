"""Pretrained models from the Hugging Face hub."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path

from pembtools.errors import InputError
from pembtools.runtime.cache import user_cache

log = logging.getLogger(__name__)

EXTRACTORS = {
    "campplus": (
        "csukuangfj/speaker-embedding-models/"
        "3dspeaker_speech_campplus_sv_zh_en_16k-common_advanced.onnx"
    ),
    "wespeaker-resnet34": "Wespeaker/wespeaker-voxceleb-resnet34/voxceleb_resnet34.onnx",
}
SEGMENTERS = {"segmentation-3.0": "onnx-community/pyannote-segmentation-3.0/onnx/model.onnx"}


def locate(name: str, known: Mapping[str, str], kind: str) -> Path:
    """The file for a known name, for hf://OWNER/REPOSITORY/FILE, or for a path."""
    if name in known or name.startswith("hf://"):
        return fetch(known.get(name, name.removeprefix("hf://")))
    if not Path(name).is_file():
        raise InputError(f"{name}: no such {kind} file; the known names are {', '.join(known)}")
    return Path(name)


def locate_segmenter(name: str) -> Path:
    """A folder may be a copy of the hub's repository, or of sherpa-onnx's."""
    inside = (Path(name, file) for file in ("model.onnx", "onnx/model.onnx"))
    found = None if name in SEGMENTERS else next(filter(Path.is_file, inside), None)
    return found or locate(name, SEGMENTERS, "segmenter")


def fetch(location: str) -> Path:
    """The file OWNER/REPOSITORY/FILE: from the user's model folder, the hub's cache, or the hub."""
    if location.count("/") < 2:
        raise InputError(f"hf://{location}: expected hf://OWNER/REPOSITORY/FILE")
    owner, name, file = location.split("/", 2)
    repository = f"{owner}/{name}"
    by_hand = Path(os.environ.get("PEMB_MODELS") or user_cache(), repository, file)
    if by_hand.is_file():
        return by_hand

    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    try:
        if isinstance(cached := try_to_load_from_cache(repository, file), str):
            return Path(cached)
        log.info("downloading %s from %s", file, repository)
        return Path(hf_hub_download(repository, file))
    except Exception as error:  # Errors of the hub, of its HTTP library and of the system differ.
        raise InputError(
            f"cannot download {file} ({type(error).__name__}). Fetch "
            f"https://huggingface.co/{repository}/resolve/main/{file} and put it at {by_hand}"
        ) from error
