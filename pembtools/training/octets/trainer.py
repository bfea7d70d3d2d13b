"""Training the transform, w and the precision net together on octets."""

import copy
import logging
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from pembtools.backend.model import Model
from pembtools.errors import InputError
from pembtools.runtime.progress import progress
from pembtools.training.checkpoint import Checkpoint, Run
from pembtools.training.octets.data import OctetData
from pembtools.training.octets.loss import OctetLoss
from pembtools.training.octets.sampling import Batch, OctetSource
from pembtools.training.octets.trainable_model import TrainableModel
from pembtools.training.octets.whitening import whitened
from pembtools.training.processes import Process

log = logging.getLogger(__name__)

_HELD_OUT_BATCHES = 20
_PAPER_RATE_RATIO = 1e-4  # of the transform and w to the net


@dataclass(frozen=True)
class OctetOptions:
    with_net: bool = True
    optimiser: str = "adam"
    learning_rate: float | None = None
    dropout: float | None = None
    steps: int = 3000
    batch_size: int = 100
    tuple_size: int = 8
    consecutive: bool = False
    check_steps: int = 50
    patience: int = 6
    seed: int = 0
    papers_start: bool = True
    whiten: bool = False  # whether an untrained spherical PLDA is whitened before the first step

    @property
    def purity(self) -> float:
        """Windows with a second voice cause most of the cross-entropy, and teach nothing."""
        return 0.0 if self.papers_start else 0.9


def train_octets(
    start: Model, data: OctetData, options: OctetOptions, process: Process, checkpoint_path: Path
) -> Model:
    """The model of least held-out cross-entropy. Resumes from the checkpoint if there is one."""
    trainer = OctetTrainer(start, data, options, process)
    best = copy.deepcopy(trainer.model)
    run = Run(options, (start.transform, start.within, data.digest()))
    modules = nn.ModuleDict({"current": trainer.model, "best": best})
    checkpoint = Checkpoint(checkpoint_path, run, modules, [trainer.optimiser])
    state = checkpoint.restore()
    if not state:
        state = {"step": 0, "best_step": 0, "best": trainer.held_out_loss()}
        log.info("at the start: held-out cross-entropy %.3f", state["best"])
    losses = []
    for step in progress(range(int(state["step"]) + 1, options.steps + 1), "training", "step"):
        if state["step"] - state["best_step"] >= options.patience * options.check_steps:
            log.info("no gain in %d checks; stopping", options.patience)
            break
        losses.append(trainer.step(step))
        if step % options.check_steps and step < options.steps:
            continue
        training, held_out = (
            process.agree(float(torch.stack(losses).mean())),
            trainer.held_out_loss(),
        )
        if not np.isfinite(training + held_out):
            raise InputError(f"training diverged at step {step}; lower --learning-rate")
        log.info("step %d: cross-entropy %.3f, held out %.3f", step, training, held_out)
        losses.clear()
        state["step"] = step
        if held_out < state["best"]:
            state |= {"best_step": step, "best": held_out}
            best.load_state_dict(trainer.model.state_dict())
        if process.is_first:
            checkpoint.save(state)
    log.info("kept step %d: held-out cross-entropy %.3f", state["best_step"], state["best"])
    seen = start.trained_on | {own.recording.mark for own in data.training}
    recipe = None if start.is_trained else asdict(replace(options, steps=int(state["best_step"])))
    return replace(best.export(), prior=data.prior, trained_on=seen, recipe=recipe)


class OctetTrainer:
    def __init__(
        self, start: Model, data: OctetData, options: OctetOptions, process: Process
    ) -> None:
        self._options, self._process = options, process
        by_the_paper = options.optimiser == "paper"
        self._dropout = (
            (0.0 if by_the_paper else 0.5) if options.dropout is None else options.dropout
        )
        if options.whiten and start.spherical and not start.is_trained:
            known = ((data.xvectors(own.windows.keys), own.labels) for own in data.training)
            start = whitened(start, known)
        if options.with_net and not by_the_paper:
            start = _with_live_gradients(start)
        # A precision per dimension learns the training speakers, and then splits new ones.
        one_output = not options.papers_start and _has_one_output(start)
        self.model = TrainableModel(start, options.with_net, one_output).to(process.device)
        self._parallel = process.parallel(self.model)
        self.optimiser = (_paper_sgd if by_the_paper else _adam)(self.model, options.learning_rate)
        self._loss = OctetLoss(options.tuple_size, data.prior).to(process.device)
        self._training, self._held_out = (
            data.source(part, start, options.tuple_size, options.consecutive, process.device)
            for part in (data.training, data.held_out)
        )

    def step(self, number: int) -> Tensor:
        loss = self.backward(number)
        self.optimiser.step()
        return loss

    def backward(self, number: int) -> Tensor:
        """Each process takes its share of the whole batch, so their number cannot matter."""
        generator = _generator(self._process.device, self._options.seed, number)
        batch = self._training.draw(self._options.batch_size, generator)
        kept = torch.rand(batch.inputs.shape, generator=generator, device=batch.inputs.device)
        batch = batch._replace(inputs=batch.inputs * (kept >= self._dropout) / (1 - self._dropout))
        own = Batch(*(part[self._process.share(self._options.batch_size)] for part in batch))
        loss: Tensor = self._loss(*self._parallel(own.embeddings, own.inputs), own.speakers)
        self.optimiser.zero_grad()
        loss.backward()
        return loss.detach()

    def held_out_loss(self) -> float:
        loss = cross_entropy(self.model, self._loss, self._held_out, self._process.device)
        return self._process.agree(loss)


@torch.no_grad()
def cross_entropy(
    model: TrainableModel, loss: OctetLoss, source: OctetSource, device: torch.device
) -> float:
    """On the same 2,000 tuples each time."""
    generator = _generator(device, 0, 0)
    batches = (source.draw(100, generator) for _ in range(_HELD_OUT_BATCHES))
    losses = [loss(*model(batch.embeddings, batch.inputs), batch.speakers) for batch in batches]
    return float(torch.stack(losses).mean())


def _generator(device: torch.device, seed: int, step: int) -> torch.Generator | None:
    if device.type == "meta":  # It holds no numbers, and has no generator.
        return None
    mixed = np.random.SeedSequence([seed, step]).generate_state(1)[0]
    return torch.Generator(device).manual_seed(int(mixed))


def _has_one_output(model: Model) -> bool:
    net = model.net
    return net is None or not net.trained or bool((net.output_weight == net.output_weight[0]).all())


def _with_live_gradients(model: Model) -> Model:
    """At b >> w a precision hardly changes e, so a new net starts near b = w instead."""
    if model.net is None or model.net.trained:
        return model
    return replace(model, net=replace(model.net, output_bias=np.zeros_like(model.net.output_bias)))


def _adam(model: TrainableModel, rate: float | None) -> torch.optim.Optimizer:
    rate = rate or 5e-4
    groups = [
        {"params": [model.mixing], "lr": 2 * rate, "weight_decay": 1.0},
        {"params": [model.shift, model.log_gains], "lr": 2 * rate},
        {"params": [model.log_scales], "lr": 60 * rate},
    ]
    if model.net:
        groups.append({"params": [model.output_shift], "lr": 60 * rate})
        groups.append({"params": list(model.net.values()), "weight_decay": 1.0})
    return torch.optim.AdamW(groups, rate, weight_decay=0.0)


def _paper_sgd(model: TrainableModel, rate: float | None) -> torch.optim.Optimizer:
    rate = rate or 1.0
    backend = [model.mixing, model.shift, model.log_gains]
    groups = [{"params": backend, "lr": rate * _PAPER_RATE_RATIO}]
    if model.net:
        groups.append({"params": list(model.net.values())})
    return torch.optim.SGD(groups, rate)
