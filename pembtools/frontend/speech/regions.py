"""From a detector's probabilities to speech regions."""

from dataclasses import dataclass, replace

from pembtools.base.arrays import Vector
from pembtools.timeline import Region, merge_regions, true_runs

MIN_PAUSE = 0.5

_NEAR = 5.0  # seconds; a doubtful "mm-hm" comes close to clear speech


@dataclass(frozen=True)
class SpeechOptions:
    threshold: float = 0.3
    min_speech: float = 0.1
    min_pause: float = MIN_PAUSE
    padding: float = 0.05
    release: float = 0.15  # Speech goes on until the probability is this far below the threshold.
    peak: float = 0.85  # to be reached in or near a region, as music and noise seldom do

    def with_pause(self, min_pause: float | None) -> "SpeechOptions":
        return self if min_pause is None else replace(self, min_pause=min_pause)


# A segmenter's probabilities are calibrated, and its boundaries are exact.
FOR_SEGMENTER = SpeechOptions(threshold=0.5, padding=0.0, release=0.0, peak=0.0)


def speech_regions(
    probabilities: Vector, step: float, seconds: float, options: SpeechOptions
) -> list[Region]:
    """The frames are `step` seconds apart, in a recording of `seconds`."""
    possible = probabilities >= max(options.threshold - options.release, options.threshold / 2)
    regions = [
        (first * step, last * step)
        for first, last in true_runs(possible).tolist()
        if probabilities[first:last].max() >= options.threshold
    ]
    return merge_regions(
        (round(max(start - options.padding, 0.0), 3), round(min(end + options.padding, seconds), 3))
        for start, end in merge_regions(regions, options.min_pause)
        if end - start >= options.min_speech
        and probabilities[_around(start, end, step)].max() >= options.peak
    )


def _around(start: float, end: float, step: float) -> slice:
    return slice(max(0, round((start - _NEAR) / step)), round((end + _NEAR) / step))
