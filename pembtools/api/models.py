"""The choice of nets, from a program's arguments."""

import os
from pathlib import Path

from pembtools.api.arguments import FilePath
from pembtools.extractors.function import Embed
from pembtools.extractors.loading import ExtractorOptions
from pembtools.pipeline.models import NetChoice


def nets_for(
    extractor: FilePath | Embed | None,
    segmenter: FilePath | None,
    model: FilePath | None,
    best: bool,
    device: str,
) -> NetChoice:
    return NetChoice(
        extractor if extractor is None or callable(extractor) else os.fspath(extractor),
        ExtractorOptions(device),
        None if model is None else Path(model),
        None if segmenter is None else os.fspath(segmenter),
        best,
    )
