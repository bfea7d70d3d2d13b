"""From the value of `--extractor` to an extractor."""

from dataclasses import dataclass
from pathlib import Path

from pembtools.backend.model import Model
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
    return locate(file, dict.fromkeys(BUILTIN_FOLDERS, "") | EXTRACTORS, "extractor")


def load_extractor(path: Path, options: ExtractorOptions) -> Extractor:
    """The content tells the kind. Only that kind's libraries are imported."""
    with open_input(path) as stream:
        head = Scanner(stream, str(path)).peek(64)
    is_nnet3, is_tdnn = b"<Nnet3>" in head, head[8:10] == b'{"'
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
