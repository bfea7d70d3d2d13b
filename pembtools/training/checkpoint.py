"""Everything that an interrupted training needs in order to go on as if undisturbed."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from pembtools.base.fingerprint import fingerprint
from pembtools.errors import InputError
from pembtools.formats.own.tensor_file import (
    open_tensor_file,
    under_prefix,
    with_prefix,
    write_tensor_file,
)
from pembtools.runtime.atomic import beside

log = logging.getLogger(__name__)

_VERSION_1_OPTIONS = {
    *("with_net", "optimiser", "learning_rate", "dropout", "steps", "batch_size", "tuple_size"),
    *("consecutive", "check_steps", "patience", "seed", "shape", "crop", "margin"),
    *("channels", "pooled", "dim"),
}


def checkpoint_path(out: Path) -> Path:
    return beside(out, ".checkpoint")


@dataclass(frozen=True)
class Run:
    """What a checkpoint belongs to. A new option's default must be what was done without it."""

    options: Any  # a dataclass
    data: tuple[object, ...]

    def describe(self) -> dict[str, Any]:
        options = {name: value for name, value, _ in _flattened(self.options)}
        return {"options": options, "data": fingerprint(*self.data)}

    def mismatch(self, stored: dict[str, Any]) -> str | None:
        """How the run that left a checkpoint differs, if it does."""
        options = list(_flattened(self.options))
        then = stored.get("options") or {n: now for n, now, _ in options if n in _VERSION_1_OPTIONS}
        for name, now, default in options:
            if then.get(name, default) != now:
                return f"{name} was {then.get(name, default)}"
        if stored["version"] == 1:
            same = stored["run"] == fingerprint(_AsInVersion1(self.options), *self.data)
            return None if same else "the file does not say which"
        return None if stored["data"] == fingerprint(*self.data) else "the data or the model"


def _flattened(options: Any) -> Iterator[tuple[str, Any, Any]]:
    """The name, value and default of each option, also within groups."""
    for field in fields(options):
        value = getattr(options, field.name)
        yield from (
            _flattened(value) if is_dataclass(value) else [(field.name, value, field.default)]
        )


class _AsInVersion1:
    """Version 1 stored a hash of the options' repr."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __repr__(self) -> str:
        if not is_dataclass(self._value):
            return repr(self._value)
        names = (field.name for field in fields(self._value) if field.name in _VERSION_1_OPTIONS)
        listed = (f"{name}={_AsInVersion1(getattr(self._value, name))}" for name in names)
        return f"{type(self._value).__name__}({', '.join(listed)})"


def predates(path: Path, option: str) -> bool:
    """Whether there is a checkpoint from a release that did not have this option."""
    if not path.exists():
        return False
    with open_tensor_file(path, "checkpoint") as (_, description):
        return option not in description.get("options", ())


@dataclass(frozen=True)
class Checkpoint:
    """Random draws follow from the seed and the step, so no generator state is stored."""

    path: Path
    run: Run
    module: nn.Module
    optimisers: Sequence[torch.optim.Optimizer]

    def save(self, counters: dict[str, float]) -> None:
        tensors = with_prefix("module", self.module.state_dict())
        for number, optimiser in enumerate(self.optimisers):
            for index, state in optimiser.state_dict()["state"].items():
                tensors |= with_prefix(f"optimiser.{number}.{index}", state)
        arrays = {name: tensor.cpu().numpy() for name, tensor in tensors.items()}
        write_tensor_file(
            self.path, "checkpoint", arrays, self.run.describe() | {"counters": counters}
        )

    def restore(self) -> dict[str, float]:
        """Load the checkpoint, if there is one, and return its counters."""
        if not self.path.exists():
            return {}
        with open_tensor_file(self.path, "checkpoint") as (arrays, description):
            if mismatch := self.run.mismatch(description):
                raise InputError(
                    f"{self.path}: left by a run with other options or data ({mismatch}); "
                    "repeat that run to resume it, or delete the file to start anew"
                )
            tensors = {name: torch.from_numpy(np.array(array)) for name, array in arrays.items()}
            self.module.load_state_dict(under_prefix("module", tensors))
            for number, optimiser in enumerate(self.optimisers):
                state = optimiser.state_dict()
                for name, tensor in under_prefix(f"optimiser.{number}", tensors).items():
                    index, key = name.split(".")
                    state["state"].setdefault(int(index), {})[key] = tensor
                optimiser.load_state_dict(state)
            log.info("resuming from %s at step %d", self.path, description["counters"]["step"])
            return dict(description["counters"])
