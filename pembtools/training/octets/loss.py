"""The paper's criterion: the cross-entropy of the true partition of a tuple of windows."""

import torch
from torch import Tensor, nn

from pembtools.backend.partitions.enumeration import partition_matrix, restricted_growth_strings
from pembtools.backend.partitions.prior import ChineseRestaurant
from pembtools.training.octets.subset_likelihood import subset_likelihoods

# Partitions this many nats below the best have no weight in float64. Left as they are, their
# gradients would be denormal numbers, on which a CPU is very slow.
_NEGLIGIBLE = 60.0


class OctetLoss(nn.Module):
    partitions: Tensor
    log_prior: Tensor
    codes: Tensor
    order: Tensor

    def __init__(self, size: int, prior: ChineseRestaurant) -> None:
        super().__init__()
        strings = restricted_growth_strings(size)
        codes, order = _code(torch.from_numpy(strings)).sort()
        tables = {
            "partitions": torch.from_numpy(partition_matrix(size)),
            "log_prior": torch.from_numpy(prior.log_probability(strings)).float(),
            "codes": codes,
            "order": order,
        }
        for name, table in tables.items():
            self.register_buffer(name, table, persistent=False)

    def log_joint(self, mean: Tensor, weight: Tensor) -> Tensor:
        """The unnormalised log posterior of each partition: (B, size, D) twice -> (B, P)."""
        return subset_likelihoods(weight * mean, weight) @ self.partitions.T + self.log_prior

    def forward(self, mean: Tensor, weight: Tensor, speakers: Tensor) -> Tensor:
        """The mean cross-entropy in nats. speakers: (B, size), with any numbering."""
        joint = self.log_joint(mean, weight)
        joint = joint - joint.detach().amax(1, keepdim=True)
        truth = self.order[torch.searchsorted(self.codes, _code(speakers))]
        evidence = joint.clamp(min=-_NEGLIGIBLE).logsumexp(1)
        return (evidence - joint.gather(1, truth[:, None])[:, 0]).mean()


def _code(labels: Tensor) -> Tensor:
    """One integer per partition: its digits say where each window's speaker first appears."""
    size = labels.shape[1]
    first = (labels[:, :, None] == labels[:, None, :]).int().argmax(2)
    return (first * size ** torch.arange(size, device=labels.device)).sum(1)
