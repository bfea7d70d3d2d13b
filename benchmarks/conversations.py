"""Simulated conversations from 10 s to an hour, with speakers who say only a few words.

**Rough** ones are those of `pemb-simulate`: turns stop in mid-word, their level and bandwidth
jump, and there are bursts of noise. In **calm** ones, turns end at pauses and the room is steady.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from common import INPUTS
from corpora import RATE, speech_dir
from scipy.ndimage import uniform_filter1d
from shared_room import equalise, unseen_surroundings

from pembtools import Turn, format_rttm
from pembtools.base.arrays import Vector
from pembtools.training.simulation import degradation
from pembtools.training.simulation.conversations import SimulationOptions, simulate
from pembtools.training.simulation.degradation import decibels
from pembtools.training.simulation.speech_pool import SpeechPool
from pembtools.training.simulation.surroundings import Surroundings


class Kind(NamedTuple):
    conversations: int
    seconds: int
    main_speakers: tuple[int, ...]  # The conversations take these in turn.


KINDS = {
    "10 s": Kind(120, 10, (1, 2, 2, 3, 2)),
    "30 s": Kind(120, 30, (1, 2, 2, 3, 4)),
    "2 minutes": Kind(50, 120, (1, 2, 3, 4, 6)),
    "10 minutes": Kind(8, 600, (12, 20)),
    "An hour": Kind(2, 3600, (1, 4)),
}
CORPORA = "cv", "ls", "so", "ls", "cv", "ls", "cv"  # Speakers meet within their corpus.
MINOR_SECONDS = 1.5, 4.0


def simulated(part: str, kind: Kind, rough: bool) -> Path:
    """A data directory, from a part of `speech`.

    Half of the conversations are equalised, and a third are in measured rooms. Nobody has more
    than 105 s of speech, so in an hour it is said again and again.
    """
    count, seconds, main_speakers = kind
    folder = INPUTS / f"{part}-{'rough' if rough else 'calm'}-{seconds}"
    if (folder / "wav.scp").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    measured, reference = unseen_surroundings(), {}
    for index in range(count):
        rng, repeats = np.random.default_rng([seconds, index, not rough]), seconds >= 3600
        main = main_speakers[index % len(main_speakers)]
        minor = rng.choice([0, 0, 1, 1, 2]) * (seconds > 10) * (main > 1 or not repeats)
        corpus = "ls" if repeats else CORPORA[index % len(CORPORA)]
        pool = _cast(_everyone(part), corpus, main, minor, seconds, rng)
        pool = equalise(pool) if index % 2 else pool
        if repeats:
            spans = list(pool.utterances.items())
            again = {who: own * (240 // main) for who, own in spans[:main]}
            pool = SpeechPool(pool.samples, again | dict(spans[main:]))
        around = Surroundings(measured.noises, measured.music) if index % 3 else measured
        if rough:
            options = SimulationOptions(seconds, main + minor, main + minor, seed=seconds + index)
            ((samples, turns),) = simulate(pool, around, 1, options)
        else:
            samples, turns = _calm(pool, around, seconds, rng)
        name = f"{folder.name}-{index:03d}"
        soundfile.write(folder / f"{name}.flac", samples, RATE)
        reference[name] = format_rttm(name, turns)
    (folder / "ref.rttm").write_text("".join(reference.values()))
    (folder / "wav.scp").write_text("".join(f"{name} {folder / name}.flac\n" for name in reference))
    return folder


@cache
def _everyone(part: str) -> SpeechPool:
    return SpeechPool.read(speech_dir(part))


def _cast(
    everyone: SpeechPool, corpus: str, main: int, minor: int, seconds: int, rng: np.random.Generator
) -> SpeechPool:
    """Main speakers from those with enough to say, and minor ones with part of one utterance."""
    people = [who for who in everyone.utterances if who.startswith(corpus)]
    people.sort(key=everyone.seconds, reverse=True)
    able = sum(everyone.seconds(who) * main >= 0.8 * seconds for who in people)
    chosen = rng.choice(people[: max(able, 12, main + minor)], main + minor, replace=False)
    parts: list[Vector] = []
    utterances: dict[str, list[slice]] = {}
    for number, who in enumerate(chosen.tolist()):
        said = [everyone.samples[span] for span in everyone.utterances[who]]
        if number >= main:
            said = [max(said, key=len)[: round(rng.uniform(*MINOR_SECONDS) * RATE)]]
        for samples in said:
            first = sum(map(len, parts))
            utterances.setdefault(who, []).append(slice(first, first + len(samples)))
            parts.append(samples)
    return SpeechPool(np.concatenate(parts), utterances)


def _calm(
    pool: SpeechPool, around: Surroundings, seconds: int, rng: np.random.Generator
) -> tuple[Vector, list[Turn]]:
    unsaid = {
        who: np.concatenate([pool.samples[span] for span in own], dtype=np.float32)
        for who, own in pool.utterances.items()
    }
    eagerness = {who: len(speech) * rng.gamma(3) for who, speech in unsaid.items()}
    room, distance_db = around.room(rng.uniform(0.15, 0.5), rng), rng.uniform(5, 25)
    seats = {who: room.seat(distance_db + rng.normal(0, 2), rng) for who in unsaid}
    seats = {who: s / np.linalg.norm(s) * decibels(rng.normal(0, 2)) for who, s in seats.items()}
    mix, turns, end = np.zeros((seconds + 40) * RATE, np.float32), [], 0
    pace = rng.uniform(0.4, 1.4) - 0.3 * (seconds <= 10)
    while end < seconds * RATE and (able := [w for w in unsaid if len(unsaid[w]) > RATE // 4]):
        last, heard = turns[-1].speaker if turns else None, {turn.speaker for turn in turns}
        able = [who for who in able if who != last] or able
        odds = np.array([eagerness[who] * (1 if who in heard else 4) for who in able])
        who = able[rng.choice(len(able), p=odds / odds.sum())]
        length = rng.uniform(0.4, 0.9) if rng.random() < 0.15 else rng.lognormal(pace, 0.7)
        said, unsaid[who] = _until_a_pause(unsaid[who], np.clip(length, 0.4, 15))
        gap = 0.05 + rng.exponential(0.35)
        if turns and who != last and rng.random() < 0.2:
            gap = -min(rng.exponential(0.4), (turns[-1].end - turns[-1].start) / 2)
        start = end + round(gap * RATE)
        sound = degradation.convolve(said, seats[who]) * decibels(rng.normal(0, 1.5))
        mix[start : start + len(sound)] += sound
        turns.append(Turn(start / RATE, (start + len(said)) / RATE, who))
        end = max(end, start + len(said))
    mix = mix[: end + RATE // 2]
    mix += decibels(-rng.uniform(18, 40)) * degradation.coloured_noise(len(mix), rng)
    microphone = degradation.microphone_response(rng.uniform(0, 4), rng.random() < 0.25, rng)
    mix = degradation.through_microphone(mix, microphone)
    return mix * (0.5 / np.abs(mix).max()), turns


def _until_a_pause(speech: Vector, seconds: float) -> list[Vector]:
    """Cut at the quietest moment near that time."""
    first, last = (round(share * seconds * RATE) for share in (0.7, 1.3))
    if last >= len(speech):
        return [speech, speech[:0]]
    return np.split(speech, [first + uniform_filter1d(speech[first:last] ** 2, 800).argmin()])
