"""How far a difference in DER could be chance."""

from collections.abc import Mapping

import numpy as np

from pembtools.evaluation.error_rates import Errors

_DRAWS = 10_000


def difference(ours: Mapping[str, Errors], theirs: Mapping[str, Errors]) -> str:
    """Our DER minus theirs, with a 95% interval from a paired bootstrap over recordings."""
    speech = np.array([own.speech for own in ours.values()])
    gaps = speech * [own.der - theirs[name].der for name, own in ours.items()]
    draws = np.random.default_rng(0).integers(len(speech), size=(_DRAWS, len(speech)))
    drawn = gaps[draws].sum(axis=1) / np.maximum(speech[draws].sum(axis=1), 1e-9)
    low, high = np.percentile(drawn, [2.5, 97.5])
    return f"{gaps.sum() / speech.sum():+.2f} ({low:+.2f}, {high:+.2f})"
