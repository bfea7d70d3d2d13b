"""What ties octet training to the DER: its start, the settings after it, and the verdict."""

import logging
from dataclasses import replace

import numpy as np

from pembtools.backend.model import Model
from pembtools.backend.settings import IMPORTED, TRAINED, Settings, SpeakerSettings
from pembtools.base.arrays import Labels, Matrix
from pembtools.clustering.by_the_book.passes import first_pass, is_long, second_pass
from pembtools.clustering.pieces.merging import cluster_pieces
from pembtools.clustering.speakers.joining import log_odds
from pembtools.pipeline.labelling import Labelling
from pembtools.runtime.progress import counted
from pembtools.training.octets.data import OctetData
from pembtools.training.tuning.labelled import Embed, Labelled, wins

log = logging.getLogger(__name__)

_CHOICE_WINDOWS = 100_000
_MATCHING_WINDOWS = 30_000
_BEYOND_DOUBT = 6.0  # log odds


def starting_model(given: Model, data: OctetData, labelled: Labelled, papers: bool) -> Model:
    """The given model with precisions from the norm, unless the spherical PLDA is clearly better.

    That one keeps all dimensions of the x-vectors, where an imported LDA may have dropped some.
    """
    if given.is_trained or given.spherical:
        return given
    if papers:
        return replace(given, by_norm=False)
    imported = replace(given, by_norm=True)
    if not given.settings.ahc.joins or given.settings.ahc.scale is not None:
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
    settings = replace(settings, ahc=replace(settings.ahc, scale=None, threshold=0.0))
    energies, shift, seconds = np.zeros(2), 0.0, 1.0
    for windows in labelled.recordings:
        old, new = (labelled.labelling(embed, windows, settings) for embed in (before, after))
        energies += old.embeddings.energy(), new.embeddings.energy()
        if old.pieces or settings.ahc.joins:
            labels, (start, end) = _before_the_last_merges(old), windows.spans()
            sizes, odds = np.bincount(labels, end - start), _log_odds(old, labels)
            stakes = np.triu(odds > 0, 1) * np.minimum.outer(sizes, sizes)
            shift += np.vdot(stakes, _log_odds(new, labels) - odds)
            seconds += stakes.sum()
    # The shift grows with the dimensions, so that of windows gives that of pieces, and the reverse.
    for_windows, for_pieces = (settings.ahc.speakers or SpeakerSettings()), settings.pieces
    each = float(shift / seconds) / (for_pieces if labelled.pieces else for_windows).dimensions
    return replace(
        settings,
        ahc=settings.ahc.joining_less(each * for_windows.dimensions),
        pieces=for_pieces.less_by(each * for_pieces.dimensions),
    ).scaled(float(energies[0] / energies[1]))


def _before_the_last_merges(known: Labelling) -> Labels:
    if known.pieces:
        return cluster_pieces(known.pieces, _BEYOND_DOUBT)
    inputs, ahc = (known.embeddings, known.windows), known.settings.ahc
    pure = first_pass(*inputs, ahc, in_blocks=is_long(known.windows))
    return second_pass(*inputs, pure, ahc).cut(0)


def _log_odds(known: Labelling, labels: Labels) -> Matrix:
    if known.pieces:
        return known.pieces.sums(labels).gains(slice(None), known.pieces.links.among(labels))
    return log_odds(known.embeddings, known.windows, labels, known.settings.ahc)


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
