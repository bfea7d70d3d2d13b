"""Conversations of speech/dev in measured rooms that the built-in model has not been trained in."""

from pathlib import Path

import numpy as np
import scipy.signal
import soundfile
from common import DATA, INPUTS
from corpora import RATE, speech_dir
from scipy.ndimage import gaussian_filter1d

from pembtools import format_rttm
from pembtools.training.simulation.conversations import SimulationOptions, simulate
from pembtools.training.simulation.speech_pool import SpeechPool, unit_power
from pembtools.training.simulation.surroundings import Surroundings

UNSEEN_ROOMS = "[p-z]*.flac"
CONVERSATIONS = {"an": 4, "cv": 30, "ls": 24, "so": 12}  # Speakers meet within their corpus.


def shared_room(equalised: bool) -> Path:
    """Each speaker came with a microphone of their own, which would give them away.

    Equalising gives all one long-term spectrum. That takes some of the voice too, so real
    recordings lie between the two sets.
    """
    folder = INPUTS / ("shared_room_equalised" if equalised else "shared_room")
    if (folder / "wav.scp").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    everyone, surroundings = SpeechPool.read(speech_dir("dev")), unseen_surroundings()
    names, reference = [], []
    for seed, (corpus, count) in enumerate(CONVERSATIONS.items()):
        own = {who: spans for who, spans in everyone.utterances.items() if who.startswith(corpus)}
        pool = SpeechPool(everyone.samples, own)
        options = SimulationOptions(duration=60, seed=seed)
        conversations = simulate(
            equalise(pool) if equalised else pool, surroundings, count, options
        )
        for index, (samples, turns) in enumerate(conversations):
            names.append(f"{corpus}{index:02d}")
            soundfile.write(folder / f"{names[-1]}.wav", samples, RATE)
            reference.append(format_rttm(names[-1], turns))
    (folder / "ref.rttm").write_text("".join(reference))
    (folder / "wav.scp").write_text("".join(f"{name} {folder / name}.wav\n" for name in names))
    return folder


def unseen_surroundings() -> Surroundings:
    (rooms := INPUTS / "unseen_rooms").mkdir(exist_ok=True)
    for file in (DATA / "rooms").glob(UNSEEN_ROOMS):
        (rooms / file.name).write_bytes(file.read_bytes())
    return Surroundings.read(DATA / "noise", DATA / "music", rooms)


def equalise(pool: SpeechPool) -> SpeechPool:
    samples, spectra = np.array(pool.samples, np.float32), {}
    for who, spans in pool.utterances.items():
        frequencies, power = scipy.signal.welch(np.concatenate([samples[s] for s in spans]), RATE)
        spectra[who] = gaussian_filter1d(10 * np.log10(power + 1e-12), 3)
    usual = np.median(list(spectra.values()), axis=0)
    for who, spans in pool.utterances.items():
        gain = 10 ** ((usual - spectra[who]).clip(-20, 20) / 20)
        response = scipy.signal.firwin2(257, frequencies, gain, fs=RATE)
        for span in spans:
            samples[span] = unit_power(scipy.signal.fftconvolve(samples[span], response, "same"))
    return SpeechPool(samples, pool.utterances)
