"""The clustering settings that a model carries.

Overlapping windows count each second several times. So the settings are weights, from which
clustering.scales derives each recording's likelihood scales, and they serve any window period.
"""

import math
from dataclasses import astuple, dataclass, field, replace

CONFIDENCE = (-0.49, 0.88, -0.02, 3.49, -0.15, -2.48, -2.79, 0.57)  # see turns.confidence
COSINE_PER_NAT = 0.05  # about, near the limit between one speaker and two


def _check_positive(*values: float) -> None:
    if not all(0 < value <= 1e6 for value in values):
        raise ValueError(f"a setting among {values} is not between 0 and 1e6")


def _check_finite(*values: float) -> None:
    if not all(map(math.isfinite, values)):
        raise ValueError(f"a setting among {values} is not finite")


@dataclass(frozen=True)
class SpeakerSettings:
    """What the speech of one recording shares. See clustering.same_speaker."""

    dimensions: float = 15.0  # An x-vector tells as much as so many independent ones.
    shared: float = 0.22  # of the speakers' variance: the room and the line, common to all
    variety: float = 0.155  # the variance that a cluster's mean keeps, however long it is
    turn: float = 0.05  # of a window's noise: what its whole turn has in common
    offset: float = -1.1  # of the log-likelihood ratio

    def __post_init__(self) -> None:
        _check_positive(self.dimensions, self.variety)
        _check_finite(self.offset)
        if not (0 <= self.shared < 1 and 0 <= self.turn <= 1):
            raise ValueError("the shares of the recording and the turn are not between 0 and 1")

    def less_by(self, nats: float) -> "SpeakerSettings":
        return replace(self, offset=round(self.offset - nats, 4))


# Pieces have their own noise, set by each recording, so these serve every extractor.
PIECES = SpeakerSettings(dimensions=45.0, shared=0.15, variety=0.05, turn=0.0, offset=0.0)


@dataclass(frozen=True)
class AhcSettings:
    threshold: float = 0.0
    scale: float | None = None  # if set, one pass at this scale: the paper's algorithm
    first_weight: float = 1.6  # of the pass that orders the early merges
    second_weight: float = 0.25  # of the pass that decides the late ones
    speakers: SpeakerSettings | None = None  # Models of versions 1 and 2 have only the rules.
    # The rules, which take the place of `speakers` if there is a cosine:
    merge_cosine: float | None = None  # if set, clusters this alike are one speaker
    noisy_share: float = 0.0  # a recording whose speakers have less gets a larger second scale

    def __post_init__(self) -> None:
        _check_positive(
            self.first_weight, self.second_weight, 1 if self.scale is None else self.scale
        )
        _check_finite(self.threshold, self.merge_cosine or 0, self.noisy_share)

    @property
    def joins_by_model(self) -> bool:
        return self.speakers is not None and self.merge_cosine is None

    @property
    def joins(self) -> bool:
        """Whether a last step follows the second pass and the HMM."""
        return self.speakers is not None or self.merge_cosine is not None

    def joining_less(self, nats: float) -> "AhcSettings":
        """Where the last step asks for so much more evidence."""
        if self.merge_cosine is not None:
            return replace(self, merge_cosine=round(self.merge_cosine + COSINE_PER_NAT * nats, 4))
        return replace(self, speakers=self.speakers and self.speakers.less_by(nats))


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
    pieces: SpeakerSettings = PIECES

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


IMPORTED = Settings(
    ahc=AhcSettings(second_weight=0.275, speakers=SpeakerSettings(), noisy_share=0.37),
    hmm=HmmSettings(speaker_weight=0.135),
)
# Training from the paper's start calibrates the likelihood, which then needs less damping.
TRAINED = Settings(
    ahc=AhcSettings(first_weight=5.0, second_weight=0.62, speakers=SpeakerSettings()),
    hmm=HmmSettings(acoustic_weight=2.0, speaker_weight=0.34),
)
SPHERICAL = Settings(
    ahc=AhcSettings(first_weight=4.0, second_weight=0.6, speakers=SpeakerSettings(offset=-1.3)),
    hmm=HmmSettings(acoustic_weight=1.0, speaker_weight=0.23),
)
