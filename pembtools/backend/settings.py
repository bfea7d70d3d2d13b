"""The clustering settings that a model carries.

Overlapping windows count each second several times. So the settings are weights, from which
clustering.scales derives each recording's likelihood scales, and they serve any window period.
"""

import math
from dataclasses import astuple, dataclass, field, replace

CONFIDENCE = (-0.49, 0.88, -0.02, 3.49, -0.15, -2.48, -2.79, 0.57)  # see turns.confidence


def _check_positive(*values: float) -> None:
    if not all(0 < value <= 1e6 for value in values):
        raise ValueError(f"a setting among {values} is not between 0 and 1e6")


def _check_finite(*values: float) -> None:
    if not all(map(math.isfinite, values)):
        raise ValueError(f"a setting among {values} is not finite")


@dataclass(frozen=True)
class SpeakerSettings:
    """The numbers of clustering.speaker_model.

    benchmarks/fit_speakers.py fits these defaults on the built-in extractor.
    """

    dimensions: float = 26.9  # An x-vector tells as much as so many independent ones.
    shared: float = 0.245  # the room's share of the speakers' variance, before it is inferred
    variety: float = 0.221  # the variance that the mean of clear speech keeps, however long it is
    noise: float = 2.86  # and what one second of it has on top
    offset: float = -5.66  # the log odds of a merge, beforehand
    rarity: float = 2.61  # how fast those grow with the log ratio of the two clusters' seconds

    def __post_init__(self) -> None:
        _check_positive(self.dimensions, self.variety, self.noise)
        _check_finite(*astuple(self))
        if not 0 < self.shared < 1:
            raise ValueError("the share of the room is not between 0 and 1")

    def for_larger_net(self) -> "SpeakerSettings":
        """CAM++ and its kind have twice the dimensions of the built-in extractor, or more."""
        return replace(self, dimensions=2 * self.dimensions)


@dataclass(frozen=True)
class AhcSettings:
    threshold: float = 0.0
    scale: float | None = None  # if set, one pass at this scale: the paper's algorithm
    first_weight: float = 1.6  # of the pass that makes the early merges
    merge_cosine: float | None = None  # if set, it decides in place of the model of speakers

    def __post_init__(self) -> None:
        _check_positive(self.first_weight, 1 if self.scale is None else self.scale)
        _check_finite(self.threshold, self.merge_cosine or 0)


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
    speakers: SpeakerSettings = field(default_factory=SpeakerSettings)

    def __post_init__(self) -> None:
        if len(self.confidence) != len(CONFIDENCE):
            raise ValueError(f"the confidence needs {len(CONFIDENCE)} coefficients")
        _check_finite(*self.confidence)

    def scaled(self, factor: float) -> "Settings":
        """For a model whose likelihoods are smaller by this factor."""
        ahc, hmm = self.ahc, self.hmm
        return replace(
            self,
            ahc=replace(ahc, first_weight=factor * ahc.first_weight),
            hmm=replace(
                hmm,
                acoustic_weight=factor * hmm.acoustic_weight,
                speaker_weight=factor * hmm.speaker_weight,
            ),
        )


IMPORTED = Settings(
    hmm=HmmSettings(speaker_weight=0.135),
    speakers=SpeakerSettings(
        66.1, shared=0.189, variety=0.235, noise=4.59, offset=-4.35, rarity=2.38
    ),
)
# Training from the paper's start calibrates the likelihood, which then needs less damping.
TRAINED = replace(
    IMPORTED,
    ahc=AhcSettings(first_weight=5.0),
    hmm=HmmSettings(acoustic_weight=2.0, speaker_weight=0.34),
)
SPHERICAL = Settings(
    ahc=AhcSettings(first_weight=4.0),
    hmm=HmmSettings(acoustic_weight=1.0, speaker_weight=0.23),
    speakers=SpeakerSettings().for_larger_net(),
)
