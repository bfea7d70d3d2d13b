"""Everything that an interrupted training needs in order to go on as if undisturbed."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import nn

from pembtools.errors import InputError
from pembtools.formats.own.tensor_file import (
    open_tensor_file,
    under_prefix,
    with_prefix,
    write_tensor_file,
)

log = logging.getLogger(__name__)


def checkpoint_path(out: Path) -> Path:
    return out.with_name(f"{out.name}.checkpoint")


@dataclass(frozen=True)
class Checkpoint:
    """Random draws follow from the seed and the step, so no generator state is stored."""

    path: Path
    run: str  # the fingerprint
    module: nn.Module
    optimisers: Sequence[torch.optim.Optimizer]

    def save(self, counters: dict[str, float]) -> None:
        tensors = with_prefix("module", self.module.state_dict())
        for number, optimiser in enumerate(self.optimisers):
            for index, state in optimiser.state_dict()["state"].items():
                tensors |= with_prefix(f"optimiser.{number}.{index}", state)
        arrays = {name: tensor.cpu().numpy() for name, tensor in tensors.items()}
        write_tensor_file(self.path, "checkpoint", arrays, {"run": self.run, "counters": counters})

    def restore(self) -> dict[str, float]:
        """Load the checkpoint, if there is one, and return its counters."""
        if not self.path.exists():
            return {}
        with open_tensor_file(self.path, "checkpoint") as (arrays, description):
            if description["run"] != self.run:
                raise InputError(
                    f"{self.path}: left by a run with other options or data; "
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
