"""--channels speakers on simulated calls, in which a loudspeaker leaks into the microphone.

Each call is two real voices, of which one talks from 0 to 20 s and the other from 10 to 30 s.
"""

from itertools import product

import numpy as np
import soundfile
from common import DATA, print_table
from scipy.signal import fftconvolve

from pembtools import Turn, diarize, score

RATE = 16_000
TRUTH = [Turn(0, 20, "near"), Turn(10, 30, "far")]
VOICES = [("willh", 40), ("willh", 61), ("vysqj", 5)]
ROOMS = sorted(file for file in (DATA / "rooms").iterdir() if file.suffix != ".txt")


def voice(name: str, start: int) -> np.ndarray:
    samples = soundfile.read(DATA / "conversations" / f"{name}.flac", 20 * RATE, start * RATE)[0]
    return 0.05 * samples / samples.std()


def der(near: np.ndarray, far: np.ndarray, leak: np.ndarray | float, stereo: bool) -> float:
    sides = [near + leak, far, *[0.7 * np.roll(far, 8)] * stereo]
    hiss = 1e-4 * np.random.default_rng(0).standard_normal((len(near), len(sides)))
    return score(TRUTH, diarize(np.column_stack(sides) + hiss, RATE, channels="speakers")).der


def main() -> None:
    rng, rows = np.random.default_rng(0), []
    for in_room, decibels in product((False, True), (-20, -10)):
        excess = []
        for number in range(12):
            first, second = rng.permutation(len(VOICES))[:2]
            near = np.pad(voice(*VOICES[first]), (0, 10 * RATE))
            far = np.pad(voice(*VOICES[second]), (10 * RATE, 0))
            path = soundfile.read(rng.choice(ROOMS))[0] if in_room else np.ones(1)
            leak = fftconvolve(far, np.pad(path, (rng.integers(0.3 * RATE), 0)))[: len(far)]
            leak *= 10 ** (decibels / 20) * far.std() / leak.std()
            stereo = bool(number % 2)
            excess.append(der(near, far, leak, stereo) - der(near, far, 0.0, stereo))
        path_name = "A measured room" if in_room else "Direct"
        rows.append([path_name, decibels, len(excess), float(np.mean(excess)), max(excess)])
    header = "leak, dB", "calls", "DER above the same call with no leak: mean", "worst"
    print_table(["Path, up to 300 ms late", *header], rows)


if __name__ == "__main__":
    main()
