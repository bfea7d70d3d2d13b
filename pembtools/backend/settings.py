"""The clustering settings that a model carries.

Overlapping windows count each second several times. So the settings are weights, from which
clustering.scales derives each recording's likelihood scales, and they serve any window period.
"""

import math
from dataclasses import astuple, dataclass, field


@dataclass(frozen=True)
class AhcSettings:
    threshold: float = 0.0
    scale: float | None = None  # if set, one pass at this scale: the paper's algorithm
    first_weight: float = 1.6  # of the pass that orders the early merges
    second_weight: float = 0.25  # of the pass that decides the late ones

    def __post_init__(self) -> None:
        _check_positive(
            self.first_weight, self.second_weight, 1 if self.scale is None else self.scale
        )
        _check_finite(self.threshold)


@dataclass(frozen=True)
class BaselineSettings:
    threshold: float = 0.0
    target_energy: float = 0.3
    calibrate: bool = True  # the threshold is an offset from each recording's own

    def __post_init__(self) -> None:
        _check_positive(self.target_energy)
        _check_finite(self.threshold)


@dataclass(frozen=True)
class HmmSettings:
    acoustic_weight: float = 1.5  # of a window against the transitions; VBx's Fa
    speaker_weight: float = 0.11  # of a window against the speaker prior; VBx's Fa / Fb
    turn_seconds: float = 3.0  # the mean time between two draws of the speaker
    stay_after_pause: float = 0.5

    def __post_init__(self) -> None:
        _check_positive(*astuple(self)[:3])
        if not 0 <= self.stay_after_pause < 1:
            raise ValueError("stay_after_pause is not a probability below 1")


@dataclass(frozen=True)
class Settings:
    ahc: AhcSettings = field(default_factory=AhcSettings)
    baseline: BaselineSettings = field(default_factory=BaselineSettings)
    hmm: HmmSettings = field(default_factory=HmmSettings)
    confidence: tuple[float, ...] = (0.3, 0.2, 1.0, 0.8, 0.0)  # see clustering.confidence

    def __post_init__(self) -> None:
        if len(self.confidence) != 5:
            raise ValueError("the confidence needs 5 coefficients")
        _check_finite(*self.confidence)


def _check_positive(*values: float) -> None:
    if not all(0 < value <= 1e6 for value in values):
        raise ValueError(f"a setting among {values} is not between 0 and 1e6")


def _check_finite(*values: float) -> None:
    if not all(map(math.isfinite, values)):
        raise ValueError(f"a setting among {values} is not finite")


# Training calibrates the likelihood, so a trained model needs less damping than an imported one.
TRAINED = Settings(
    ahc=AhcSettings(first_weight=5.0, second_weight=0.62),
    hmm=HmmSettings(acoustic_weight=2.0, speaker_weight=0.34),
)
SPHERICAL = Settings(
    ahc=AhcSettings(first_weight=4.0, second_weight=0.38),
    hmm=HmmSettings(acoustic_weight=1.0, speaker_weight=0.19),
)
