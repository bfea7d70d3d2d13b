"""One step of each trainer. Run under torchrun, it saves the gradients of several processes."""

from pathlib import Path

import numpy as np
import torch

from pembtools.formats.own.stats_table import open_stats
from pembtools.formats.own.tdnn_file import TdnnShape
from pembtools.formats.own.work_dir import WorkDir
from pembtools.training.extractor.trainer import XvectorOptions, XvectorTrainer
from pembtools.training.labelled_windows import label_windows
from pembtools.training.octets.data import OctetData
from pembtools.training.octets.trainer import OctetOptions, OctetTrainer
from pembtools.training.processes import training_process
from pembtools.training.simulation.speech_pool import SpeechPool
from pembtools.training.simulation.surroundings import Surroundings


def octet_trainer(process):
    work = WorkDir(Path())
    xvectors, labelled = work.xvectors(None), label_windows(work.recordings, work.reference(None))
    stats = open_stats(work, None, "pooled", xvectors)
    data = OctetData.split(labelled, xvectors.__getitem__, stats.__getitem__, 8, 0.5, 0)
    return OctetTrainer(
        data.with_net(work.model, "pooled", None, 0), data, OctetOptions(), process
    ), data


def xvector_trainer(process):
    samples = np.random.default_rng(0).standard_normal(60_000)
    pool = SpeechPool(samples, {"a": [slice(0, 30_000)], "b": [slice(30_000, 60_000)]})
    return XvectorTrainer(
        pool,
        Surroundings(),
        XvectorOptions(TdnnShape(8, 16, 4, 4), 10, 8, 0.5, 0.01, 0.2, 0),
        process,
    )


def in_float64(process):
    """In float32, rounding puts units on the other side of their ReLU, which moves the gradient."""
    torch.set_default_dtype(torch.float64)
    try:
        trainer = xvector_trainer(process)
    finally:
        torch.set_default_dtype(torch.float32)
    trainer.model.net.register_forward_pre_hook(lambda _, inputs: inputs[0].double())
    return trainer


def gradients():
    with training_process("cpu") as process:
        found = {}
        for name, trainer in (
            ("octets", octet_trainer(process)[0]),
            ("tdnn", in_float64(process)),
        ):
            trainer.backward(5)
            found |= {
                f"{name}.{key}": weight.grad for key, weight in trainer.model.named_parameters()
            }
        return found, process.rank


if __name__ == "__main__":
    found, rank = gradients()
    np.savez(f"gradients{rank}", **{name: gradient.numpy() for name, gradient in found.items()})
