"""What ties octet training to the DER: its start, the settings after it, and the verdict."""

import logging
from dataclasses import replace

import numpy as np

from pembtools.backend.model import Model
from pembtools.backend.settings import IMPORTED, TRAINED, Settings
from pembtools.clustering.alike import Directions
from pembtools.clustering.by_the_book import cluster
from pembtools.progress import counted
from pembtools.training.octets.data import OctetData
from pembtools.training.tuning.labelled import Embed, Labelled, wins

log = logging.getLogger(__name__)

_CHOICE_WINDOWS = 100_000
_MATCHING_WINDOWS = 30_000


def starting_model(given: Model, data: OctetData, labelled: Labelled, papers: bool) -> Model:
    """The given model with precisions from the norm, unless the spherical PLDA is clearly better.

    That one keeps all dimensions of the x-vectors, where an imported LDA may have dropped some.
    """
    if given.is_trained or given.spherical:
        return given
    if papers:
        return replace(given, by_norm=False)
    imported = replace(given, by_norm=True)
    if given.settings.ahc.merge_cosine is None or given.settings.ahc.scale is not None:
        imported = replace(imported, settings=replace(IMPORTED, baseline=given.settings.baseline))
    sample = labelled.sample(_CHOICE_WINDOWS)
    spherical = Model.for_any_extractor(data.xvectors(sample.recordings[0].keys[:1]).shape[1])
    if spherical.dim <= given.plda.dim:
        return imported
    ours, theirs = (sample.chain_errors(data.embed(m), m.settings) for m in (imported, spherical))
    switches = wins(ours - theirs, standard_errors=1)
    log.info(
        "untrained DER: %.2f with the given PLDA, %.2f with the spherical; starting from the %s",
        *(ours.sum(), theirs.sum(), "spherical" if switches else "given"),
    )
    return spherical if switches else imported


def with_settings(
    trained: Model, start: Model, data: OctetData, labelled: Labelled, papers: bool
) -> Model:
    """The start's settings do not fit the trained model, but the baseline's are untouched."""
    calibrated = replace(TRAINED, baseline=start.settings.baseline)
    if papers:
        return replace(trained, settings=calibrated)
    sample, embed = labelled.sample(_MATCHING_WINDOWS), data.embed(trained)
    carried = _carried_over(start.settings, data.embed(start), embed, sample)
    # If the start's own scale was far off, the calibration is a gain after all.
    gains = sample.chain_errors(embed, carried) - sample.chain_errors(embed, calibrated)
    return replace(trained, settings=calibrated if wins(gains, standard_errors=2) else carried)


def _carried_over(settings: Settings, before: Embed, after: Embed, labelled: Labelled) -> Settings:
    """The settings that decide for a trained model as these did for its start.

    Most of what training gains in cross-entropy is calibration, which shrinks all likelihoods. It
    also takes out what speakers share, which lowers all cosines. Neither says who is who.
    """
    energies, least_cosine = np.zeros(2), settings.ahc.merge_cosine
    unjoined, shift, seconds = replace(settings.ahc, scale=None, merge_cosine=None), 0.0, 1.0
    for windows in labelled.recordings:
        both = before(windows), after(windows)
        energies += [own.energy() for own in both]
        if least_cosine is not None:
            labels = cluster(both[0], windows, unjoined)
            old, new = (Directions(own, windows, labels) for own in both)
            joined = np.triu(old.closeness() > least_cosine, 1)
            stakes = joined * np.minimum.outer(old.seconds, old.seconds)
            shift += np.vdot(stakes, new.closeness() - old.closeness())
            seconds += stakes.sum()
    if least_cosine is not None:
        least_cosine += float(shift / seconds)
    ahc = replace(settings.ahc, scale=None, threshold=0.0, merge_cosine=least_cosine)
    return replace(settings, ahc=ahc).scaled(float(energies[0] / energies[1]))


def report_held_out(start: Model, trained: Model, data: OctetData, labelled: Labelled) -> None:
    names = {own.windows.recording for own in data.held_out}
    held_out = labelled.only(i for i, w in enumerate(labelled.recordings) if w.recording in names)
    sample = held_out.sample(_CHOICE_WINDOWS)
    before, after = (sample.chain_errors(data.embed(m), m.settings) for m in (start, trained))
    figures = counted(len(before), "held-out recording"), before.sum(), after.sum()
    log.info("DER on %s: %.2f at the start, %.2f trained", *figures)
    if after.sum() > before.sum() + 0.005:
        log.warning(
            "the trained model is worse than its start on the held-out recordings%s; "
            "pemb-tune may mend that, and --steps 0 gives the start",
            "" if wins(after - before, standard_errors=2) else ", though within their noise",
        )
