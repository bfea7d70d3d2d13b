"""Training in one process, or in several under torchrun."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import torch
import torch.distributed as dist
from torch import nn

from pembtools.errors import InputError
from pembtools.nets.devices import pick_device, torch_within_our_cores, widest_float


@dataclass(frozen=True)
class Process:
    """This process's place among those that share each batch."""

    device: torch.device
    rank: int = 0
    count: int = 1

    @property
    def is_first(self) -> bool:
        return self.rank == 0

    def share(self, batch_size: int) -> slice:
        """The rows of a batch that this process works on."""
        if batch_size % self.count:
            raise InputError(f"--batch-size {batch_size} is no multiple of {self.count} processes")
        return slice(self.rank, batch_size, self.count)

    def parallel(self, module: nn.Module) -> nn.Module:
        """The module, with its gradients averaged over the processes."""
        return nn.parallel.DistributedDataParallel(module) if self.count > 1 else module

    def gather(self, rows: torch.Tensor) -> torch.Tensor:
        """The whole batch from each process's share, with gradients that flow back."""
        if self.count == 1:
            return rows
        from torch.distributed.nn.functional import all_reduce

        whole = rows.new_zeros(self.count * len(rows), *rows.shape[1:])
        whole[self.share(len(whole))] = rows
        return all_reduce(whole)

    def agree(self, value: float) -> float:
        """The mean over the processes, so that all take the same decision from it."""
        total = torch.tensor(value, dtype=torch.float64)
        if self.count > 1:
            total = total.to(self.device, widest_float(self.device))
            dist.all_reduce(total)
        return float(total) / self.count


@contextmanager
def training_process(device_name: str) -> Iterator[Process]:
    device = pick_device(device_name)
    with torch_within_our_cores():
        if int(os.environ.get("WORLD_SIZE", "1")) == 1:
            yield Process(device)
            return
        if device.type == "cuda":
            torch.cuda.set_device(device)
        dist.init_process_group("nccl" if device.type == "cuda" else "gloo")
        if dist.get_rank():
            logging.getLogger("pembtools").setLevel(logging.WARNING)
        try:
            yield Process(device, dist.get_rank(), dist.get_world_size())
            dist.barrier()  # Else torch 2.4 may wait for a thread that waits for the GIL.
        finally:
            dist.destroy_process_group()
