"""The training loss, forward and backward, beside plain autograd over the 255 subsets."""

import timeit
from collections.abc import Callable

import torch
from common import print_table
from torch import Tensor

from pembtools.backend.partitions.enumeration import subset_matrix
from pembtools.backend.partitions.prior import ChineseRestaurant
from pembtools.training.octets.loss import OctetLoss

OCTETS, DIM = 100, 500


class PlainLoss(OctetLoss):
    subsets = torch.from_numpy(subset_matrix(8))[1:]

    def log_joint(self, mean: Tensor, weight: Tensor) -> Tensor:
        a, b = self.subsets @ (weight * mean), self.subsets @ weight
        likelihoods = 0.5 * (a**2 / (1 + b) - b.log1p()).sum(-1)
        return likelihoods @ self.partitions[:, 1:].T + self.log_prior


def step(loss: OctetLoss, within: float) -> Callable[[], None]:
    torch.manual_seed(0)
    speakers = torch.randint(3, (OCTETS, 8))
    weight = (within * (0.5 + torch.rand(OCTETS, 8, DIM))).requires_grad_()
    voices = torch.randn(OCTETS, 3, DIM)[torch.arange(OCTETS)[:, None], speakers]
    mean = (voices + torch.randn(OCTETS, 8, DIM) / weight.detach().sqrt()).requires_grad_()
    return lambda: loss(mean, weight, speakers).backward()


def main() -> None:
    prior, rows = ChineseRestaurant(0.0, 0.4), []
    for name, within in (("unsure (w = 0.05)", 0.05), ("sure (w = 1)", 1.0)):
        steps = [step(kind(8, prior), within) for kind in (OctetLoss, PlainLoss)]
        ours, plain = (1000 * min(timeit.repeat(own, number=1, repeat=15)) for own in steps)
        rows.append([name, ours, plain, plain / ours])
    print_table(["Posterior", "pembtools, ms", "plain autograd, ms", "speed-up"], rows)


if __name__ == "__main__":
    main()
