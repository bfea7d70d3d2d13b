"""The nets and the back end of a run, from the names that the user gave."""

from dataclasses import dataclass, replace
from pathlib import Path

from pembtools.backend.model import ExtractorMark, Model
from pembtools.errors import InputError
from pembtools.extractors.interface import Extractor
from pembtools.extractors.loading import (
    BUILTIN_FOLDERS,
    ExtractorOptions,
    extractor_for,
    load_extractor,
    locate_extractor,
)
from pembtools.extractors.probe import probe
from pembtools.formats.own.model_file import load_model
from pembtools.frontend.segmentation.segmenter import Segmenter
from pembtools.nets.hub import locate_segmenter

BEST_EXTRACTOR, _BEST_SEGMENTER = "campplus", "segmentation-3.0"


@dataclass(frozen=True)
class Models:
    extractor: Extractor
    backend: Model
    segmenter: Segmenter | None


def load_models(
    extractor: str | None,
    options: ExtractorOptions,
    backend: Path | None = None,
    segmenter: str | None = None,
    best: bool = False,
) -> Models:
    """`best` fills in the nets that are not named."""
    model = None if backend is None else load_model(backend)
    named = extractor or (BEST_EXTRACTOR if best else None)
    extractor = extractor_for(named, model)
    extractor_path, segmenter_path = _locate_both(
        extractor,
        segmenter or (_BEST_SEGMENTER if best else None),
    )
    local = None if segmenter_path is None else Segmenter(segmenter_path, options.device)
    net = load_extractor(extractor_path, options)
    mark = ExtractorMark(Path(extractor).name, probe(net))
    if not named and model and model.extractor and not model.takes(len(mark.probe)):
        raise InputError(
            f"{backend}: is for the extractor {model.extractor.name}; give that as --extractor"
        )
    model = model or _backend_for(extractor_path, len(mark.probe))
    return Models(net, replace(model, extractor=mark), local)


def _locate_both(extractor: str, segmenter: str | None) -> tuple[Path, Path | None]:
    """With no network, one message names every file to fetch."""
    paths, failures = [], []
    for locate, name in ((locate_extractor, extractor), (locate_segmenter, segmenter)):
        try:
            paths += [locate(name)] if name else []
        except InputError as error:
            failures.append(str(error))
    if failures:
        raise InputError("\n".join(failures))
    return paths[0], paths[1] if segmenter else None


def _backend_for(path: Path, dim: int) -> Model:
    if path.resolve().parent in map(Path.resolve, BUILTIN_FOLDERS.values()):
        return load_model(path.resolve().with_name("final.pemb"))
    return Model.for_any_extractor(dim)
