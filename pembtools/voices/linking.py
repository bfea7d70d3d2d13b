"""Which speakers of different recordings are one person."""

from collections.abc import Sequence

import numpy as np

from pembtools.backend.settings import VoiceSettings
from pembtools.base.arrays import Labels, renumber
from pembtools.voices.sums import Voices, log_ratios


def link_speakers(
    recordings: Sequence[Voices], settings: VoiceSettings, threshold: float
) -> Labels:
    """A person for each speaker, in order. The surest links go first.

    Beforehand, a speaker is as likely to be in no other recording as to be in one.
    """
    everyone = Voices.stacked(recordings)
    sizes = list(map(len, recordings))
    with np.errstate(divide="ignore"):
        prior = -np.log(max(1, len(everyone) - min(sizes)))
        needed = np.log(threshold) - np.log1p(-threshold) - prior
    links, done = [], 0
    for own in recordings:
        ratios = log_ratios(own, everyone[range(done)], settings)
        links += [(-ratios[k, m], done + k, m) for k, m in np.argwhere(ratios >= needed)]
        done += len(own)
    places, person = np.repeat(np.arange(len(sizes)), sizes), np.arange(len(everyone))
    for _, first, second in sorted(links):
        one, other = (np.flatnonzero(person == person[row]).tolist() for row in (first, second))
        if set(places[one]).isdisjoint(places[other]):  # Two who met are not one person.
            sums = (everyone[rows].joined([""] * len(rows)) for rows in (one, other))
            if log_ratios(next(sums), next(sums), settings)[0, 0] >= needed:
                person[other] = person[first]
    return renumber(person)
