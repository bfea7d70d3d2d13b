import numpy as np
import pytest
import torch
from scipy.special import logsumexp, poch
from scipy.stats import multivariate_normal

from pembtools.backend.partitions.enumeration import restricted_growth_strings
from pembtools.backend.partitions.prior import ChineseRestaurant
from pembtools.training.octets.loss import OctetLoss
from pembtools.training.octets.subset_likelihood import _Compiled, combine_halves

PRIOR = ChineseRestaurant(0.7, 0.3)


def partitions_of(items):
    if not items:
        yield []
        return
    for blocks in partitions_of(items[1:]):
        yield [(items[0],), *blocks]
        for index, block in enumerate(blocks):
            yield [*blocks[:index], (items[0], *block), *blocks[index + 1 :]]


def pitman_yor(blocks, alpha=0.7, d=0.3):
    """The closed form, where the code seats one customer at a time."""
    tables = np.prod([alpha + d * k for k in range(1, len(blocks))])
    return np.log(
        tables
        * np.prod([poch(1 - d, len(b) - 1) for b in blocks])
        / poch(alpha + 1, sum(map(len, blocks)) - 1)
    )


def test_partitions_are_counted_by_the_bell_numbers():
    assert [len(np.unique(restricted_growth_strings(n), axis=0)) for n in range(1, 9)] == [
        1,
        2,
        5,
        15,
        52,
        203,
        877,
        4140,
    ]


@pytest.mark.parametrize("prior", [PRIOR, ChineseRestaurant(0, 0.5), ChineseRestaurant(30, 0.001)])
def test_the_prior_sums_to_one_and_has_the_stated_moments(prior):
    strings = restricted_growth_strings(8)
    probability, speakers = np.exp(prior.log_probability(strings)), strings.max(axis=1) + 1
    mean = probability @ speakers
    assert probability.sum() == pytest.approx(1)
    assert prior.speaker_moments(8) == pytest.approx(
        (mean, probability @ (speakers - mean) ** 2), rel=1e-3
    )


@pytest.mark.parametrize(("windows", "speakers"), [(50, 5), (2000, 300), (100_000, 140)])
def test_the_fitted_prior_expects_the_speakers_and_is_least_sure(windows, speakers):
    from scipy.optimize import brentq

    def expected(alpha, discount):
        count = 1.0
        for n in range(1, windows):
            count += (alpha + discount * count) / (alpha + n)
        return count

    fitted = ChineseRestaurant.fit(windows, speakers)
    assert expected(fitted.concentration, fitted.discount) == pytest.approx(speakers, rel=1e-6)
    for discount in fitted.discount * np.array([0.3, 0.9]):
        rival = ChineseRestaurant(
            brentq(lambda alpha, d: expected(alpha, d) - speakers, 0, 1e4, discount), discount
        )
        assert rival.speaker_moments(windows)[1] < fitted.speaker_moments(windows)[1]


@pytest.mark.parametrize("size", [2, 5, 8])
def test_the_posterior_equals_brute_force_over_all_partitions(size):
    rng = np.random.default_rng(size)
    x, e = rng.normal(size=(size, 3)), rng.lognormal(size=(size, 3))
    partitions = list(partitions_of(tuple(range(size))))
    density = {
        block: sum(
            multivariate_normal(cov=1 + np.diag(1 / e[block, d])).logpdf(x[block, d])
            for d in range(3)
        )
        for block in {block for blocks in partitions for block in blocks}
    }
    joint = np.array([pitman_yor(blocks) + sum(map(density.get, blocks)) for blocks in partitions])
    labels = torch.tensor(
        [
            [next(9 - k for k, b in enumerate(blocks) if t in b) for t in range(size)]
            for blocks in partitions
        ]
    )
    loss, mean, weight = (
        OctetLoss(size, PRIOR).double(),
        torch.tensor(x[None]),
        torch.tensor(e[None]),
    )
    ours = [-loss(mean, weight, own[None]).item() for own in labels]
    assert ours == pytest.approx(joint - logsumexp(joint), abs=1e-5)


@pytest.mark.parametrize("size", [3, 8])
def test_gradients_pass_gradcheck(size):
    torch.manual_seed(0)
    mean = torch.randn(2, size, 3, dtype=torch.float64, requires_grad=True)
    weight = torch.rand(2, size, 3, dtype=torch.float64).add(0.1).requires_grad_()
    loss, speakers = OctetLoss(size, PRIOR).double(), torch.randint(3, (2, size))
    assert torch.autograd.gradcheck(lambda m, w: loss(m, w, speakers), (mean, weight))


def test_the_cpu_kernel_equals_the_path_for_other_devices():
    torch.manual_seed(0)
    halves = [(30 * torch.rand(9, 2, size, 77)).requires_grad_() for size in (8, 16)]
    outer = torch.randn(9, 16, 8)
    results = [combine(*halves) for combine in (_Compiled.apply, combine_halves)]
    torch.testing.assert_close(*results, rtol=1e-4, atol=1e-3)
    torch.testing.assert_close(
        *(torch.autograd.grad(r, halves, outer) for r in results), rtol=1e-4, atol=1e-3
    )
