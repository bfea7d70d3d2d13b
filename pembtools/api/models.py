"""The nets and the back end, from a program's arguments."""

import os
from pathlib import Path

from pembtools.api.arguments import FilePath
from pembtools.extractors.loading import ExtractorOptions
from pembtools.pipeline.models import Models, load_models


def models_for(
    extractor: FilePath | None,
    segmenter: FilePath | None,
    model: FilePath | None,
    best: bool,
    device: str,
) -> Models:
    return load_models(
        None if extractor is None else os.fspath(extractor),
        ExtractorOptions(device),
        None if model is None else Path(model),
        None if segmenter is None else os.fspath(segmenter),
        best,
    )
