"""Labelled conversations, mixed from single-speaker speech."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pembtools.base.arrays import Vector
from pembtools.errors import InputError
from pembtools.frontend.features.log_mel import RATE
from pembtools.runtime.progress import counted
from pembtools.timeline import Turn
from pembtools.training.simulation import degradation
from pembtools.training.simulation.degradation import decibels
from pembtools.training.simulation.speech_pool import SpeechPool
from pembtools.training.simulation.surroundings import Surroundings

_CIRCLE = 32  # Speakers meet only within a circle, so that whole circles can be held out.
_SHORTEST_TURN = 0.25
_RAMP = 160
_MILLISECOND = RATE // 1000


@dataclass(frozen=True)
class SimulationOptions:
    duration: float = 90.0
    min_speakers: int = 1
    max_speakers: int = 8
    overlap: float = 0.2  # the share of speaker changes that overlap
    seed: int = 0


def simulate(
    pool: SpeechPool, surroundings: Surroundings, count: int, options: SimulationOptions
) -> Iterator[tuple[Vector, list[Turn]]]:
    """The 16 kHz samples and the turns of each conversation."""
    casts = _casts(list(pool.utterances), options)
    for index in range(count):
        rng = np.random.default_rng([options.seed, 1, index])
        script = _script(pool, next(casts), options, rng)
        turns = [Turn(at / RATE, (at + len(said)) / RATE, who) for who, at, said in script]
        yield _record(script, surroundings, rng), turns


def _casts(speakers: list[str], options: SimulationOptions) -> Iterator[list[str]]:
    """Who takes part in each conversation. Everyone is used before anyone is used again."""
    if not options.min_speakers <= min(options.max_speakers, len(speakers)):
        raise InputError(
            f"--min-speakers {options.min_speakers} is above --max-speakers or above the "
            f"{counted(len(speakers), 'speaker')} of the data"
        )
    rng = np.random.default_rng([options.seed, 0])
    size = max(_CIRCLE, options.max_speakers)
    circles = np.array_split(rng.permutation(speakers), max(1, len(speakers) // size))
    counts = np.arange(options.min_speakers, min(options.max_speakers, len(speakers)) + 1)
    odds = 1 / (1 + np.abs(counts - 3))  # Most conversations have two to four people.
    while True:
        for circle in circles:
            waiting = rng.permutation(circle).tolist()
            while len(waiting) >= options.min_speakers:
                count = rng.choice(counts, p=odds / odds.sum())
                cast, waiting = waiting[:count], waiting[count:]
                yield cast


def _script(
    pool: SpeechPool, cast: list[str], options: SimulationOptions, rng: np.random.Generator
) -> list[tuple[str, int, Vector]]:
    """Who starts when, saying what. No speech is used twice, so a cast may run out early."""
    unsaid = {who: _shuffled_speech(pool, who, options.duration, rng) for who in cast}
    eagerness = dict(zip(cast, rng.gamma(2, size=len(cast)), strict=True))
    script: list[tuple[str, int, Vector]] = []
    quiet_from = dict.fromkeys(cast, 0)
    while len(script) < len(cast) or max(quiet_from.values()) < options.duration * RATE:
        able = [who for who in cast if len(unsaid[who]) >= _SHORTEST_TURN * RATE]
        if len(script) < len(cast):
            who = cast[len(script)]
        elif able:
            odds = np.array([eagerness[w] * (0.1 if w == script[-1][0] else 1) for w in able])
            who = able[rng.choice(len(able), p=odds / odds.sum())]
        else:
            break
        seconds = (
            rng.uniform(_SHORTEST_TURN, 0.9) if rng.random() < 0.2 else rng.lognormal(1.1, 0.7)
        )
        said, unsaid[who] = np.split(unsaid[who], [_samples(max(seconds, _SHORTEST_TURN))])
        start = max(quiet_from.values())
        if script and rng.random() < options.overlap:
            start -= min(_samples(rng.exponential(0.5)), len(script[-1][2]) // 32 * _MILLISECOND)
        elif rng.random() < 0.75:
            start += _samples(rng.exponential(0.5))
        start = max(start, quiet_from[who])
        script.append((who, start, said))
        quiet_from[who] = start + len(said)
    return script


def _shuffled_speech(
    pool: SpeechPool, who: str, seconds: float, rng: np.random.Generator
) -> Vector:
    spans, parts = pool.utterances[who], []
    for index in rng.permutation(len(spans)):
        parts.append(pool.samples[spans[index]])
        if sum(map(len, parts)) > seconds * RATE:
            break
    speech = np.concatenate(parts).astype(np.float32)
    return np.pad(speech, (0, -len(speech) % _MILLISECOND))


def _record(
    script: list[tuple[str, int, Vector]], surroundings: Surroundings, rng: np.random.Generator
) -> Vector:
    """One room and one microphone. Quality differs from seat to seat and from turn to turn."""
    mix = np.zeros(max(start + len(said) for _, start, said in script) + RATE, np.float32)
    room, distance_db = surroundings.room(rng.uniform(0.15, 0.7), rng), rng.uniform(0, 20)
    seats: dict[str, Vector] = {}
    for who, start, said in script:
        if who not in seats:
            seat = room.seat(distance_db + rng.normal(0, 3), rng)
            seats[who] = seat / np.linalg.norm(seat) * decibels(rng.normal(0, 3))
        ramp = np.minimum(np.arange(len(said)), np.arange(len(said))[::-1]) / _RAMP
        heard = degradation.convolve(said * np.minimum(ramp, 1), seats[who])
        if rng.random() < 0.08:
            heard = degradation.through_microphone(
                heard, degradation.microphone_response(2, True, rng)
            )
        heard *= decibels(rng.uniform(-15, -6) if rng.random() < 0.1 else rng.normal(0, 2))
        mix[start : start + len(heard)] += heard
    for _ in range(rng.poisson(len(mix) / RATE / 15)):
        burst = mix[rng.integers(len(mix)) :][: _samples(rng.uniform(0.5, 5))]
        burst += decibels(-rng.uniform(0, 15)) * surroundings.noise(len(burst), rng)
    if surroundings.music and rng.random() < 0.2:
        mix += decibels(-rng.uniform(10, 25)) * surroundings.tune(len(mix), rng)
    mix += decibels(-rng.uniform(12, 40)) * degradation.coloured_noise(len(mix), rng)
    microphone = degradation.microphone_response(rng.uniform(0, 4), rng.random() < 0.15, rng)
    mix = degradation.through_microphone(mix, microphone)
    return mix * (decibels(-rng.uniform(1, 15)) / np.abs(mix).max())


def _samples(seconds: float) -> int:
    """Whole milliseconds, so that the RTTM is exact."""
    return round(1000 * seconds) * _MILLISECOND
