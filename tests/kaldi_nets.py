"""nnet3 files with random weights, and a plain numpy twin of their graphs."""

import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np
from helpers import text_matrix, text_vector


class Affine(NamedTuple):
    weight: np.ndarray
    bias: np.ndarray

    @classmethod
    def random(cls, rng, inputs, outputs):
        weight = rng.standard_normal((outputs, inputs), np.float32) / np.float32(inputs**0.5)
        return cls(weight, np.float32(0.1 * rng.standard_normal(outputs)))

    def __call__(self, x):
        return x @ self.weight.T + self.bias

    def fields(self):
        return "NaturalGradientAffineComponent", {
            "LearningRate": 0.1,
            "LinearParams": self.weight,
            "BiasParams": self.bias,
        }


class BatchNorm(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def random(cls, rng, dim):
        return cls(np.float32(rng.uniform(0, 0.5, dim)), np.float32(rng.uniform(0.3, 1, dim)))

    def __call__(self, x):
        return (x - self.mean) / np.sqrt(self.variance + 0.001)

    def fields(self):
        settings = {"Dim": len(self.mean), "Epsilon": 0.001, "TargetRms": 1.0, "TestMode": True}
        return "BatchNormComponent", settings | {"StatsMean": self.mean, "StatsVar": self.variance}


class Plain(NamedTuple):
    kind: str
    settings: dict

    def fields(self):
        return self


RELU = Plain("RectifiedLinearComponent", {})
EXTRACTION = Plain(
    "StatisticsExtractionComponent", {"InputPeriod": 1, "OutputPeriod": 1, "IncludeVarinance": True}
)
POOLING = Plain(
    "StatisticsPoolingComponent",
    {
        "LeftContext": 0,
        "RightContext": 10_000,
        "NumLogCountFeatures": 0,
        "OutputStddevs": True,
        "VarianceFloor": 1e-10,
    },
)


def encode(value, binary):
    if isinstance(value, bool):
        return (b"T" if value else b"F") + b" " * (not binary)
    if not isinstance(value, np.ndarray):
        return (
            b"\4" + struct.pack("<i" if isinstance(value, int) else "<f", value)
            if binary
            else f"{value} ".encode()
        )
    if not binary:
        return (text_vector if value.ndim == 1 else text_matrix)(value).encode()
    kind = b"" if value.dtype == np.int32 else b"FV " if value.ndim == 1 else b"FM "
    return kind + b"".join(encode(size, True) for size in value.shape) + value.tobytes()


def write_nnet3(path, nodes, components, binary=True):
    parts = [b"\0B" * binary, b"<Nnet3> \n", "\n".join(nodes).encode(), b"\n\n<NumComponents> "]
    parts.append(encode(len(components), binary))
    for name, component in components.items():
        kind, fields = component.fields()
        parts.append(f"<ComponentName> {name} <{kind}> ".encode())
        parts += [f"<{field}> ".encode() + encode(value, binary) for field, value in fields.items()]
        parts.append(f"</{kind}> ".encode())
    Path(path).write_bytes(b"".join(parts) + b"</Nnet3> ")


def from_config(text, rng):
    """The node lines of an nnet3 config, and random components for it."""
    nodes, components = [], {}
    plain = {
        part.kind: part for part in (RELU, EXTRACTION, POOLING, Plain("LogSoftmaxComponent", {}))
    }
    for line in filter(None, map(str.strip, text.splitlines())):
        fields = dict(re.findall(r"(\S+)=(\S+)", line))
        if not line.startswith("component "):
            nodes.append(line)
        elif fields["type"] in plain:
            components[fields["name"]] = plain[fields["type"]]
        elif fields["type"] == "BatchNormComponent":
            components[fields["name"]] = BatchNorm.random(rng, int(fields["dim"]))
        else:
            components[fields["name"]] = Affine.random(
                rng, int(fields["input-dim"]), int(fields["output-dim"])
            )
    return nodes, components


def xvector_config(bands, layers, pooled, dim):
    """layers: (width, offsets) each. pooled: the numbers of the layers that are pooled."""
    lines, source, inputs = [f"input-node name=input dim={bands}"], "input", bands

    def add(name, kind, source, sizes=""):
        lines.append(f"component name={name} type={kind}Component {sizes}")
        lines.append(f"component-node name={name} component={name} input={source}")
        return name

    for number, (width, offsets) in enumerate(layers, 1):
        spliced = f"Append({', '.join(f'Offset({source}, {offset})' for offset in offsets)})"
        source = add(
            f"tdnn{number}.affine",
            "Affine",
            spliced,
            f"input-dim={inputs * len(offsets)} output-dim={width}",
        )
        source = add(f"tdnn{number}.relu", "RectifiedLinear", source)
        source, inputs = add(f"tdnn{number}.batchnorm", "BatchNorm", source, f"dim={width}"), width
    poolings = [
        add(
            f"pool{n}",
            "StatisticsPooling",
            add(f"sums{n}", "StatisticsExtraction", f"tdnn{n}.batchnorm"),
        )
        for n in pooled
    ]
    joined = f"Append({', '.join(f'Round({name}, 1)' for name in poolings)})"
    sizes = f"input-dim={2 * sum(layers[n - 1][0] for n in pooled)} output-dim={dim}"
    source = add("last", "RectifiedLinear", add("embedding", "Affine", joined, sizes))
    return "\n".join([*lines, f"output-node name=output input={source}"])


def twin_layers(components, offsets, features):
    """Each TDNN layer's frames for one window run alone, without padding."""
    outputs, frames = [], features.astype(np.float64)
    for number, own in enumerate(offsets, 1):
        times = np.arange(-min(own), len(frames) - max(own))
        spliced = np.hstack([frames[times + offset] for offset in own])
        frames = components[f"tdnn{number}.batchnorm"](
            np.maximum(components[f"tdnn{number}.affine"](spliced), 0)
        )
        outputs.append(frames)
    return outputs
