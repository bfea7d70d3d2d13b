"""From the value of `--extractor` to an extractor."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pembtools.backend.model import Model
from pembtools.base.fingerprint import file_stamp
from pembtools.errors import InputError
from pembtools.extractors.interface import Extractor
from pembtools.formats.kaldi.scanner import Scanner
from pembtools.formats.streams import open_input
from pembtools.nets.hub import EXTRACTORS, locate

BUILTIN, FIRST_BUILTIN = "builtin", "builtin-1"
_PACKAGED = Path(__file__).parent.parent / "builtin"
BUILTIN_FOLDERS = {BUILTIN: _PACKAGED, FIRST_BUILTIN: _PACKAGED / "version1"}
_FIRST_BUILTIN_DIM = 128  # No later one has it, which is how the models made for it are known.


@dataclass(frozen=True)
class ExtractorOptions:
    device: str = "auto"
    feature_config: Path | None = None  # nnet3
    kaldi_edges: bool = False  # nnet3
    pooling_node: str | None = None  # ONNX
    onnx_family: str | None = None


def extractor_for(name: str | None, model: Model | None) -> str:
    """A stored model gets the extractor that it was made for, if we know that by its name."""
    if not name and model and model.extractor and model.extractor.name in EXTRACTORS:
        return model.extractor.name
    if name not in (None, "", BUILTIN):
        return str(name)
    return FIRST_BUILTIN if model and model.takes(_FIRST_BUILTIN_DIM) else BUILTIN


def locate_extractor(name: str) -> Path:
    if name in BUILTIN_FOLDERS:
        return BUILTIN_FOLDERS[name] / "final.tdnn"
    is_folder = name not in EXTRACTORS and Path(name).is_dir()
    file = str(Path(name, "final.raw")) if is_folder else name
    known = dict.fromkeys(BUILTIN_FOLDERS, "") | EXTRACTORS
    return locate(file, known, "extractor", _try_extractor)


def load_extractor(path: Path, options: ExtractorOptions) -> Extractor:
    """Only the libraries of its kind are imported."""
    is_nnet3, is_tdnn = _is_nnet3_or_tdnn(path)
    if not is_nnet3 and (options.feature_config or options.kaldi_edges):
        raise InputError(f"{path}: --feature-config and --kaldi-edges are for nnet3 models only")
    if not (is_nnet3 or is_tdnn):
        from pembtools.extractors.onnx.extractor import OnnxExtractor

        return OnnxExtractor(path, options.device, options.pooling_node, options.onnx_family)
    if options.pooling_node or options.onnx_family:
        raise InputError(f"{path}: --pooling-node and --onnx-family are for ONNX models only")

    if is_tdnn:
        from pembtools.extractors.tdnn.extractor import TdnnExtractor

        return TdnnExtractor(path, options.device)

    from pembtools.extractors.nnet3.folder import load_nnet3
    from pembtools.nets.devices import pick_device

    return load_nnet3(
        path, pick_device(options.device), options.feature_config, options.kaldi_edges
    )


def extractor_stamp(path: Path, options: ExtractorOptions) -> list[object]:
    """Changes with any file that `load_extractor` reads."""
    files = [path]
    if _is_nnet3_or_tdnn(path)[0]:
        from pembtools.extractors.nnet3.folder import files_around

        files += files_around(path, options.feature_config)
    return list(map(file_stamp, files))


def _is_nnet3_or_tdnn(path: Path) -> tuple[bool, bool]:
    """The content tells the kind."""
    with open_input(path) as stream:
        head = Scanner(stream, str(path)).peek(64)
    return b"<Nnet3>" in head, head[8:10] == b'{"'


def _try_extractor(path: Path) -> None:
    """As far as it loads whatever the options are."""
    is_nnet3, is_tdnn = _is_nnet3_or_tdnn(path)
    if is_nnet3:
        from pembtools.formats.kaldi.nnet3_file import read_nnet3

        read_nnet3(path)
    elif is_tdnn:
        load_extractor(path, ExtractorOptions("cpu"))
    else:
        from pembtools.extractors.onnx.graph import read_speaker_model
        from pembtools.nets.onnx_net import OnnxNet

        read_speaker_model(path)
        net = OnnxNet(path, threads=1)
        for name, (*_, bands) in net.inputs.items():
            net.run({name: np.ones((1, 100, bands if isinstance(bands, int) else 80), np.float32)})
