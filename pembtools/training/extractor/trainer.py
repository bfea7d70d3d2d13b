"""Training the small TDNN to tell speakers apart."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from pembtools.errors import InputError
from pembtools.extractors.tdnn.net import Tdnn, save_tdnn
from pembtools.formats.own.tdnn_file import TdnnShape
from pembtools.runtime.progress import progress
from pembtools.training.checkpoint import Checkpoint, Run, checkpoint_path
from pembtools.training.extractor.examples import Examples
from pembtools.training.extractor.losses import pair_loss, speaker_loss
from pembtools.training.extractor.muon import Muon
from pembtools.training.processes import Process
from pembtools.training.simulation.speech_pool import SpeechPool
from pembtools.training.simulation.surroundings import Surroundings

log = logging.getLogger(__name__)

_WEIGHT_DECAY = 0.1


@dataclass(frozen=True)
class XvectorOptions:
    shape: TdnnShape
    steps: int
    batch_size: int
    crop: float
    learning_rate: float
    margin: float
    seed: int


class SpeakerClassifier(nn.Module):
    def __init__(self, shape: TdnnShape, classes: int) -> None:
        super().__init__()
        self.net = Tdnn(shape)
        self.centres = nn.Parameter(0.03 * torch.randn(classes, shape.dim))

    def forward(self, features: Tensor, classes: Tensor, margin: float) -> tuple[Tensor, ...]:
        """The x-vectors at unit length, the loss and the accuracy."""
        xvectors = normalize(self.net(features))
        return xvectors, *speaker_loss(xvectors, self.centres, classes, margin)


class XvectorTrainer:
    def __init__(
        self,
        pool: SpeechPool,
        surroundings: Surroundings,
        options: XvectorOptions,
        process: Process,
    ) -> None:
        if len(pool.utterances) < 2:
            raise InputError("utt2spk: training needs at least two speakers")
        torch.manual_seed(options.seed)
        self._options, self._process = options, process
        self._examples = Examples(pool, surroundings, options.crop, options.seed)
        self._rows = range(options.batch_size)[process.share(options.batch_size)]
        self._run = Run(options, (pool.utterances, *surroundings.counts()))
        self.model = SpeakerClassifier(options.shape, self._examples.class_count).to(process.device)
        self._parallel = process.parallel(self.model)
        self._optimisers = _optimisers(self.model, options.learning_rate)

    def train(self, out: Path, checkpoint_steps: int) -> None:
        """Train, or resume from the checkpoint beside `out`, and write the extractor."""
        checkpoint = Checkpoint(checkpoint_path(out), self._run, self.model, self._optimisers)
        steps, recent = self._options.steps, []
        for step in progress(
            range(int(checkpoint.restore().get("step", 0)), steps), "training", "step"
        ):
            recent.append(self.backward(step))
            for optimiser in self._optimisers:
                optimiser.param_groups[0]["lr"] = self._options.learning_rate * _rate_factor(
                    step / steps
                )
                optimiser.step()
            if (step + 1) % checkpoint_steps and step + 1 < steps:
                continue
            loss, accuracy = map(self._process.agree, torch.stack(recent).mean(0).tolist())
            if not math.isfinite(loss):
                raise InputError(f"training diverged by step {step + 1}; lower --learning-rate")
            log.info("step %d of %d: loss %.3f, accuracy %.3f", step + 1, steps, loss, accuracy)
            recent.clear()
            if self._process.is_first:
                checkpoint.save({"step": step + 1})
        if self._process.is_first:
            save_tdnn(out, self.model.net)
            checkpoint.path.unlink(missing_ok=True)

    def backward(self, step: int) -> Tensor:
        """Set the gradients for one batch, and return its loss and accuracy."""
        device, rows = self._process.device, self._rows
        drawn = self._examples.classes(step, self._options.batch_size)
        features = torch.from_numpy(self._examples.features(step, rows, drawn)).to(device)
        classes = torch.from_numpy(drawn).to(device)
        margin = self._options.margin * min(1.0, step / self._options.steps / 0.3)
        xvectors, loss, accuracy = self._parallel(
            features, classes[rows.start :: rows.step], margin
        )
        loss = loss + pair_loss(self._process.gather(xvectors), classes)
        self.model.zero_grad()
        loss.backward()
        return torch.stack([loss.detach(), accuracy])


def _optimisers(classifier: SpeakerClassifier, rate: float) -> list[torch.optim.Optimizer]:
    matrices = [weight for weight in classifier.net.parameters() if weight.ndim > 1]
    others = [weight for weight in classifier.net.parameters() if weight.ndim == 1]
    return [
        Muon(matrices, rate, _WEIGHT_DECAY),
        torch.optim.AdamW([*others, classifier.centres], rate, weight_decay=0.01),
    ]


def _rate_factor(done: float) -> float:
    """Warm up, hold, and fall to 0 over the second half."""
    return min((done + 1e-3) / 0.02, 1.0, 2 * (1 - done))
