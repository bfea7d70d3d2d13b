"""What the small TDNN is trained to do. X-vectors have unit length here."""

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, normalize

from pembtools.training.extractor.examples import GROUP

_CLASS_SCALE = 30.0
_PAIR_SCALE = 10.0
_PAIR_MARGIN = 0.1


def speaker_loss(
    xvectors: Tensor, centres: Tensor, classes: Tensor, margin: float
) -> tuple[Tensor, Tensor]:
    """The additive-margin softmax over all speakers, and its accuracy."""
    cosines = xvectors @ normalize(centres).T
    handicap = torch.zeros_like(cosines).scatter_(1, classes[:, None], margin)
    loss = cross_entropy(_CLASS_SCALE * (cosines - handicap), classes)
    return loss, (cosines.argmax(1) == classes).float().mean()


def pair_loss(xvectors: Tensor, classes: Tensor) -> Tensor:
    """Each crop must find its speaker's other crop within its group, as in one recording."""
    rows = torch.arange(len(xvectors) // 2 * 2, device=xvectors.device)
    xvectors, classes, partners = xvectors[: len(rows)], classes[: len(rows)], rows ^ 1
    is_partner = partners[:, None] == rows
    is_rival = (rows[:, None] // GROUP == rows // GROUP) & (classes[:, None] != classes)
    logits = _PAIR_SCALE * (xvectors @ xvectors.T - _PAIR_MARGIN * is_partner)
    return cross_entropy(logits.masked_fill(~(is_partner | is_rival), -torch.inf), partners)
