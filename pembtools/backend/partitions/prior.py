"""The prior over partitions: a Chinese restaurant process with concentration and discount."""

from dataclasses import dataclass
from math import exp, lgamma

import numpy as np

from pembtools.base.arrays import Array, Vector

_LEAST_DISCOUNT = 1e-3  # the moments below divide by the discount


@dataclass(frozen=True)
class ChineseRestaurant:
    concentration: float
    discount: float

    @classmethod
    def fit(cls, windows: int, speakers: int) -> "ChineseRestaurant":
        """Of all that expect this many speakers, the one that is least sure of their number."""
        from scipy.optimize import brentq

        target = float(np.clip(speakers, 1.1, windows - 0.1))

        def excess(concentration: float, discount: float) -> float:
            return cls(concentration, discount).speaker_moments(windows)[0] - target

        largest = brentq(lambda discount: excess(0, discount), _LEAST_DISCOUNT, 1 - 1e-12)
        candidates = [cls(0.0, largest)]
        for discount in np.linspace(_LEAST_DISCOUNT, largest, 50, endpoint=False).tolist():
            if excess(100.0 * windows, discount) > 0:
                candidates.append(cls(brentq(excess, 0, 100.0 * windows, (discount,)), discount))
        return max(candidates, key=lambda prior: prior.speaker_moments(windows)[1])

    def speaker_moments(self, windows: int) -> tuple[float, float]:
        """The mean and the variance of the number of speakers K among so many windows."""
        start, shift = self.concentration + 1, self.concentration / self.discount

        def growth(step: float) -> float:
            """The product of 1 + step / (concentration + n) over n = 1 .. windows - 1."""
            last = start + windows - 1
            return exp(lgamma(last + step) - lgamma(last) - lgamma(start + step) + lgamma(start))

        # Each window multiplies E[K + shift] and E[(K + shift)(K + shift + 1)] by a constant.
        first = (1 + shift) * growth(self.discount)
        second = (1 + shift) * (2 + shift) * growth(2 * self.discount)
        return first - shift, second - first - first**2

    def log_probability(self, strings: Array) -> Vector:
        """Of each partition, given as a restricted growth string: (P, size) -> (P,)."""
        total = np.zeros(len(strings))
        for t in range(1, strings.shape[1]):
            company = (strings[:, :t] == strings[:, [t]]).sum(axis=1)
            new = self.concentration + self.discount * (strings[:, :t].max(axis=1) + 1)
            seat = np.where(company > 0, company - self.discount, new)
            total += np.log(seat / (self.concentration + t))
        return total
