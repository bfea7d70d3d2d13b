"""The clustering settings that a model carries.

Overlapping windows count each second several times. So the settings are weights, from which
clustering.scales derives each recording's likelihood scales, and they serve any window period.
"""

import math
from dataclasses import astuple, dataclass, field, replace

CONFIDENCE = (-0.49, 0.88, -0.02, 3.49, -0.15, -2.48, -2.79, 0.57)  # see clustering.confidence


@dataclass(frozen=True)
class AhcSettings:
    threshold: float = 0.0
    scale: float | None = None  # if set, one pass at this scale: the paper's algorithm
    first_weight: float = 1.6  # of the pass that orders the early merges
    second_weight: float = 0.25  # of the pass that decides the late ones
    merge_cosine: float | None = None  # if set, clusters this alike are one speaker
    noisy_share: float = 0.0  # a recording whose speakers have less gets a larger second scale

    def __post_init__(self) -> None:
        _check_positive(
            self.first_weight, self.second_weight, 1 if self.scale is None else self.scale
        )
        _check_finite(self.threshold, self.merge_cosine or 0, self.noisy_share)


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
class VoiceSettings:
    session_variance: float = 0.4  # of a room and microphone, relative to a window's own
    dimensions: float = 32.0  # The evidence is that of so many independent ones.
    offset: float = 0.0  # of the log-likelihood ratio

    def __post_init__(self) -> None:
        _check_positive(self.session_variance, self.dimensions)
        _check_finite(self.offset)


@dataclass(frozen=True)
class Settings:
    ahc: AhcSettings = field(default_factory=AhcSettings)
    baseline: BaselineSettings = field(default_factory=BaselineSettings)
    hmm: HmmSettings = field(default_factory=HmmSettings)
    confidence: tuple[float, ...] = CONFIDENCE
    voices: VoiceSettings = field(default_factory=VoiceSettings)

    def __post_init__(self) -> None:
        if len(self.confidence) != len(CONFIDENCE):
            raise ValueError(f"the confidence needs {len(CONFIDENCE)} coefficients")
        _check_finite(*self.confidence)

    def scaled(self, factor: float) -> "Settings":
        """For a model whose likelihoods are smaller by this factor."""
        ahc, hmm = self.ahc, self.hmm
        return replace(
            self,
            ahc=replace(
                ahc,
                first_weight=factor * ahc.first_weight,
                second_weight=factor * ahc.second_weight,
            ),
            hmm=replace(
                hmm,
                acoustic_weight=factor * hmm.acoustic_weight,
                speaker_weight=factor * hmm.speaker_weight,
            ),
        )


def _check_positive(*values: float) -> None:
    if not all(0 < value <= 1e6 for value in values):
        raise ValueError(f"a setting among {values} is not between 0 and 1e6")


def _check_finite(*values: float) -> None:
    if not all(map(math.isfinite, values)):
        raise ValueError(f"a setting among {values} is not finite")


IMPORTED = Settings(
    ahc=AhcSettings(second_weight=0.275, merge_cosine=0.7, noisy_share=0.37),
    hmm=HmmSettings(speaker_weight=0.135),
)
# Training from the paper's start calibrates the likelihood, which then needs less damping.
TRAINED = Settings(
    ahc=AhcSettings(first_weight=5.0, second_weight=0.62),
    hmm=HmmSettings(acoustic_weight=2.0, speaker_weight=0.34),
)
SPHERICAL = Settings(
    ahc=AhcSettings(first_weight=4.0, second_weight=0.6, merge_cosine=0.7),
    hmm=HmmSettings(acoustic_weight=1.0, speaker_weight=0.23),
)
