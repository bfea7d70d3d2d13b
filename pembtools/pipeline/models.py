"""The nets and the back end of a run, from the names that the user gave."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from pembtools.backend.model import ExtractorMark, Model
from pembtools.base.fingerprint import file_stamp
from pembtools.errors import DownloadError, InputError, ProcessingError
from pembtools.extractors.function import Embed, FunctionExtractor
from pembtools.extractors.interface import Extractor
from pembtools.extractors.loading import (
    BUILTIN_FOLDERS,
    ExtractorOptions,
    extractor_for,
    extractor_stamp,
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
    stamps: tuple[object, ...] = ()  # of the files that they were read from


class NetChoice(NamedTuple):
    """The arguments of `load_models`."""

    extractor: str | Embed | None
    options: ExtractorOptions
    backend: Path | None = None
    segmenter: str | None = None
    best: bool = False

    def load(self) -> Models:
        return load_models(*self)


def load_models(
    extractor: str | Embed | None,
    options: ExtractorOptions,
    backend: Path | None = None,
    segmenter: str | None = None,
    best: bool = False,
) -> Models:
    """`best` fills in the nets that are not named."""
    model = None if backend is None else load_model(backend)
    segmenter = segmenter or (_BEST_SEGMENTER if best else None)
    if callable(extractor):
        return _with_function(extractor, options.device, model, segmenter)
    named = extractor or (BEST_EXTRACTOR if best else None)
    extractor = extractor_for(named, model)
    extractor_path, segmenter_path = _locate_both(extractor, segmenter)
    others = map(file_stamp, filter(None, (segmenter_path, backend)))
    stamps = extractor_stamp(extractor_path, options), *others
    local = None if segmenter_path is None else Segmenter(segmenter_path, options.device)
    net = load_extractor(extractor_path, options)
    mark = ExtractorMark(Path(extractor).name, probe(net))
    if not named and model and model.extractor and not model.takes(len(mark.probe)):
        raise InputError(
            f"{backend}: is for the extractor {model.extractor.name}; give that as --extractor"
        )
    model = model or _backend_for(extractor_path, len(mark.probe))
    return Models(net, replace(model, extractor=mark), local, stamps)


def _with_function(embed: Embed, device: str, model: Model | None, segmenter: str | None) -> Models:
    local = Segmenter(locate_segmenter(segmenter), device) if segmenter else None
    net = FunctionExtractor(embed)
    mark = ExtractorMark(getattr(embed, "__name__", type(embed).__name__), probe(net))
    model = model or Model.for_any_extractor(len(mark.probe))
    return Models(net, replace(model, extractor=mark), local)


def _locate_both(extractor: str, segmenter: str | None) -> tuple[Path, Path | None]:
    """With no network, one message names every file to fetch."""
    paths, failures = [], []
    for locate, name in ((locate_extractor, extractor), (locate_segmenter, segmenter)):
        try:
            paths += [locate(name)] if name else []
        except InputError as error:
            failures.append(error)
    if failures:
        kinds = DownloadError, ProcessingError, InputError
        shared = next(kind for kind in kinds if all(isinstance(e, kind) for e in failures))
        raise shared("\n".join(map(str, failures)))
    return paths[0], paths[1] if segmenter else None


def _backend_for(path: Path, dim: int) -> Model:
    if path.resolve().parent in map(Path.resolve, BUILTIN_FOLDERS.values()):
        return load_model(path.resolve().with_name("final.pemb"))
    return Model.for_any_extractor(dim)
