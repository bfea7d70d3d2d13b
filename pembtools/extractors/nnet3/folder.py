"""An nnet3 extractor from the files that Kaldi's models come with."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import torch

from pembtools.errors import InputError
from pembtools.extractors.nnet3.extractor import Nnet3Extractor
from pembtools.extractors.nnet3.graph import Graph, nodes_in_order
from pembtools.formats.kaldi.keyed_text import read_options
from pembtools.formats.kaldi.nnet3_descriptor import parse_node
from pembtools.formats.kaldi.nnet3_file import Nnet3File, read_nnet3
from pembtools.formats.text import read_lines
from pembtools.frontend.features.kaldi import KaldiFeatures, SlidingCmn
from pembtools.nets.devices import torch_within_our_cores

log = logging.getLogger(__name__)

_KNOWN_SETTINGS = (
    " BUT's DIHARD 2019 net, fbank.conf: --num-mel-bins=40 --low-freq=20 --high-freq=7600"
    "; Kaldi's VoxCeleb net, mfcc.conf: --num-mel-bins=30 --num-ceps=30 --low-freq=20 "
    "--high-freq=7600 --snip-edges=false"
    "; Kaldi's CALLHOME net, mfcc.conf: --sample-frequency=8000 --num-ceps=23 --low-freq=20 "
    "--high-freq=3700 --snip-edges=false"
)


@torch_within_our_cores()
def load_nnet3(
    path: Path, device: torch.device, feature_config: Path | None, kaldi_edges: bool
) -> Nnet3Extractor:
    net, output = _choose_output(read_nnet3(path), path.parent / "extract.config")
    graph = Graph(net, output, device)
    feature_config = feature_config or _find_feature_config(path, net.nodes[graph.input].dim)
    features = read_feature_config(feature_config)
    if features.dim != (expected := net.nodes[graph.input].dim):
        raise InputError(
            f"{feature_config}: gives features of dimension {features.dim}, but {path} "
            f"takes {expected}"
        )
    log.info("features from %s", feature_config)
    cmvn = feature_config.with_name("cmvn.conf")
    cmn = read_cmn_config(cmvn) if cmvn.exists() else SlidingCmn()
    return Nnet3Extractor(graph, features, cmn, device, kaldi_edges, _min_frames(path.parent))


def files_around(path: Path, feature_config: Path | None) -> list[Path]:
    """Those that may be read with the net."""
    configs = [own for place in _config_folders(path) for own in sorted(place.glob("*.conf"))]
    if feature_config:
        configs = [feature_config, feature_config.with_name("cmvn.conf")]
    return [path.with_name("extract.config"), path.with_name("min_chunk_size"), *configs]


def read_feature_config(path: Path) -> KaldiFeatures:
    options = {name: value or "true" for name, value, _ in read_options(path)}
    try:
        return KaldiFeatures(
            "mfcc" if "mfcc" in path.name or "num-ceps" in options else "fbank", options
        )
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def read_cmn_config(path: Path) -> SlidingCmn:
    """Options of apply-cmvn-sliding."""
    cmn = SlidingCmn()
    for name, value, line in read_options(path):
        if name in ("cmn-window", "min-cmn-window") and value and value.isdecimal() and int(value):
            cmn = replace(cmn, **{name.replace("cmn-", "").replace("-", "_"): int(value)})  # type: ignore[arg-type]
        elif name in ("center", "norm-vars") and value in (None, "true", "false"):
            cmn = replace(cmn, **{name.replace("-", "_"): value != "false"})
        else:
            raise line.error("not an option and value of apply-cmvn-sliding")
    return cmn


def _choose_output(net: Nnet3File, config: Path) -> tuple[Nnet3File, str]:
    """The output that `extract.config` names, or else the first affine layer after the pooling."""
    if config.exists():
        for line in read_lines(config):
            try:
                name, node = parse_node(line.text)
            except ValueError as error:
                raise line.error(str(error)) from error
            net = replace(net, nodes=net.nodes | {name: node})
        return net, "output"
    candidate, pooled = None, False
    for name in nodes_in_order(net, ["output"]):
        component = net.components.get(net.nodes[name].component or "")
        kind = component.kind if component else ""
        if kind == "StatisticsPoolingComponent":
            candidate, pooled = None, True
        elif pooled and candidate is None and kind.endswith(("AffineComponent", "LinearComponent")):
            candidate = name
    return net, candidate or "output"


def _find_feature_config(path: Path, dim: int) -> Path:
    """Beside the net, or in the `conf` of a recipe that holds it as exp/NAME/final.raw.

    A recipe may have several for its several nets, so the dimension decides.
    """
    for place in _config_folders(path):
        found = sorted([*place.glob("mfcc*.conf"), *place.glob("fbank*.conf")])
        fitting = [own for own in found if _gives(own, dim)]
        fitting = [own for own in fitting if own.stem in ("mfcc", "fbank")] or fitting
        if len(fitting) > 1:
            names = " and ".join(own.name for own in fitting)
            raise InputError(f"{place}: has {names}; choose with --feature-config")
        if found:
            return (fitting or found)[0]  # If none fits, reading one says why.
    raise InputError(
        f"{path}: takes {dim} features, but no mfcc.conf or fbank.conf is near it. Name one with "
        f"--feature-config, or write one beside it, an option per line. Known:{_KNOWN_SETTINGS}"
    )


def _config_folders(path: Path) -> list[Path]:
    folder = path.absolute().parent
    return [folder, folder / "conf", folder.parent / "conf", folder.parent.parent / "conf"]


def _gives(config: Path, dim: int) -> bool:
    with suppress(InputError):
        return read_feature_config(config).dim == dim
    return False


def _min_frames(folder: Path) -> int:
    if (path := folder / "min_chunk_size").exists():
        for line in read_lines(path):
            if not line.text.isdecimal() or int(line.text) > 10_000:
                raise line.error("not a number of frames")
            return int(line.text)
    return 25
