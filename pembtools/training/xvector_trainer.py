"""Training the small TDNN to tell speakers apart, with an additive-margin softmax."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, normalize

from pembtools.arrays import Vector
from pembtools.errors import InputError
from pembtools.extractors.tdnn_net import Tdnn, TdnnShape, save_tdnn
from pembtools.fingerprint import fingerprint
from pembtools.progress import progress
from pembtools.training.checkpoint import Checkpoint, checkpoint_path
from pembtools.training.muon import Muon
from pembtools.training.processes import Process
from pembtools.training.speech_pool import SpeechPool
from pembtools.training.xvector_examples import Examples

log = logging.getLogger(__name__)

_LOGIT_SCALE = 30.0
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

    def forward(self, features: Tensor, classes: Tensor, margin: float) -> tuple[Tensor, Tensor]:
        """The loss and the accuracy."""
        cosines = normalize(self.net(features)) @ normalize(self.centres).T
        handicap = torch.zeros_like(cosines).scatter_(1, classes[:, None], margin)
        loss = cross_entropy(_LOGIT_SCALE * (cosines - handicap), classes)
        return loss, (cosines.argmax(1) == classes).float().mean()


def train_xvector(
    pool: SpeechPool,
    noises: Sequence[Vector],
    out: Path,
    options: XvectorOptions,
    process: Process,
    checkpoint_steps: int,
) -> None:
    """Train, or resume from the checkpoint beside `out`, and write the extractor."""
    if len(pool.utterances) < 2:
        raise InputError("utt2spk: training needs at least two speakers")
    torch.manual_seed(options.seed)
    examples = Examples(pool, noises, options.crop, options.seed)
    classifier = SpeakerClassifier(options.shape, examples.classes).to(process.device)
    optimisers = _optimisers(classifier, options.learning_rate)
    run = fingerprint(options, pool.utterances, len(noises))
    checkpoint = Checkpoint(checkpoint_path(out), run, classifier, optimisers)
    first = int(checkpoint.restore().get("step", 0))
    parallel = process.parallel(classifier)
    rows = range(options.batch_size)[process.share(options.batch_size)]
    recent = []
    for step in progress(range(first, options.steps), "training", "step"):
        done = step / options.steps
        batch = (torch.from_numpy(part).to(process.device) for part in examples.batch(step, rows))
        loss, accuracy = parallel(*batch, options.margin * min(1.0, done / 0.3))
        classifier.zero_grad()
        loss.backward()
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = options.learning_rate * _rate_factor(done)
            optimiser.step()
        recent.append([loss.item(), accuracy.item()])
        if (step + 1) % checkpoint_steps == 0 and process.is_first:
            checkpoint.save({"step": step + 1})
            means = torch.tensor(recent).mean(0).tolist()
            log.info("step %d of %d: loss %.3f, accuracy %.3f", step + 1, options.steps, *means)
            recent.clear()
    if process.is_first:
        save_tdnn(out, classifier.net)
        checkpoint.path.unlink(missing_ok=True)


def _optimisers(classifier: SpeakerClassifier, rate: float) -> list[torch.optim.Optimizer]:
    matrices = [weight for weight in classifier.net.parameters() if weight.ndim == 2]
    others = [weight for weight in classifier.net.parameters() if weight.ndim != 2]
    return [
        Muon(matrices, rate, _WEIGHT_DECAY),
        torch.optim.AdamW([*others, classifier.centres], rate, weight_decay=0.01),
    ]


def _rate_factor(done: float) -> float:
    """Warm up, hold, and fall to 0 over the second half."""
    return min((done + 1e-3) / 0.02, 1.0, 2 * (1 - done))
