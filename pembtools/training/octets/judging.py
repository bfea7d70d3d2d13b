"""What ties octet training to the DER: its start, the settings after it, and the verdict."""

import logging
from dataclasses import replace
from typing import NamedTuple

from pembtools.backend.model import Model
from pembtools.backend.settings import IMPORTED, TRAINED, Settings
from pembtools.evaluation.error_rates import Errors
from pembtools.pipeline.stored_observations import Embed
from pembtools.training.octets.data import OctetData
from pembtools.training.tuning.chain import describe, tune_chain
from pembtools.training.tuning.labelled import Labelled, der, wins
from pembtools.training.tuning.out_of_fold import out_of_fold

log = logging.getLogger(__name__)

_MOST_WINDOWS = 100_000
_FEW_SPEAKERS, _FEW_MINUTES = 30, 30


class Judged(NamedTuple):
    """The errors are by recording, on those that the trained model had not seen."""

    trained: Model
    before: list[Errors]
    after: list[Errors]

    @property
    def is_worse(self) -> bool:
        return der(self.after) > der(self.before) + 0.005

    def verdict(self) -> str:
        outcome = "worse" if self.is_worse else "no worse"
        if len(self.after) > 1 and wins(self.after, self.before, standard_errors=1):
            outcome = "better"
        return (
            f"the given model has {describe(self.before)}. The trained one, on recordings that it "
            f"had not seen, has {describe(self.after)}: it is {outcome}"
        )


def warn_if_little(data: OctetData) -> None:
    speakers = len(set().union(*(own.names for own in data.training)))
    spans = (own.windows.spans() for own in data.training)
    minutes = sum((end - start).sum() for start, end in spans) / 60
    if speakers < _FEW_SPEAKERS or minutes < _FEW_MINUTES:
        log.warning(
            "too little data: training seldom gains with under %d speakers and %d minutes, and "
            "this has %d and %.0f; pemb-tune fits only the settings, and needs less",
            *(_FEW_SPEAKERS, _FEW_MINUTES, speakers, minutes),
        )


def starting_model(given: Model, data: OctetData, labelled: Labelled, papers: bool) -> Model:
    """The given model with precisions from the norm, unless the spherical PLDA is clearly better.

    That one keeps all dimensions of the x-vectors, where an imported LDA may have dropped some.
    """
    if given.is_trained or given.spherical:
        return given
    if papers:
        return replace(given, by_norm=False)
    imported = replace(given, by_norm=True)
    if given.settings.ahc.scale is not None:
        imported = replace(imported, settings=replace(IMPORTED, baseline=given.settings.baseline))
    sample = labelled.sample(_MOST_WINDOWS)
    spherical = Model.for_any_extractor(data.xvectors(sample.recordings[0].keys[:1]).shape[1])
    if spherical.dim <= given.plda.dim:
        return imported
    ours, theirs = (_errors(sample, data.embed(m), m.settings) for m in (imported, spherical))
    switches = wins(theirs, ours, standard_errors=1)
    log.info(
        "untrained DER: %.2f with the given PLDA, %.2f with the spherical; starting from the %s",
        *(der(ours), der(theirs), "spherical" if switches else "given"),
    )
    return spherical if switches else imported


def judged(
    given: Model,
    start: Model,
    trained: Model,
    data: OctetData,
    labelled: Labelled,
    jer_weight: float,
) -> Judged:
    """Fits the trained model's settings, on embeddings from models that had not seen them."""
    embed, fair = data.embed(trained), None
    if trained.recipe:
        tables = data.xvectors, data.stats
        fair = out_of_fold(trained, embed, labelled.recordings, labelled.reference, *tables)
    unseen = (labelled if fair else _held_out(data, labelled)).sample(_MOST_WINDOWS)
    observed, first = unseen.observed(fair or embed), unseen.observed(data.embed(start))
    # Most of what training gains in cross-entropy is calibration, which shrinks all likelihoods.
    before, after = (sum(own.embeddings.energy() for own in part) for part in (first, observed))
    carried = start.settings.scaled(before / after)
    carried = replace(carried, ahc=replace(carried.ahc, scale=None, threshold=0.0))
    tuned = tune_chain(unseen, observed, carried, jer_weight)
    errors = _errors(unseen, data.embed(given), given.settings)
    return Judged(replace(trained, settings=tuned.settings), errors, tuned.errors)


def judged_as_in_paper(given: Model, trained: Model, data: OctetData, labelled: Labelled) -> Judged:
    """The paper's model is for its single pass, so nothing is fitted for the chain."""
    trained = replace(trained, settings=replace(TRAINED, baseline=given.settings.baseline))
    unseen = _held_out(data, labelled).sample(_MOST_WINDOWS)
    return Judged(trained, *(_errors(unseen, data.embed(m), m.settings) for m in (given, trained)))


def _held_out(data: OctetData, labelled: Labelled) -> Labelled:
    names = {own.windows.recording for own in data.held_out}
    return labelled.only(i for i, own in enumerate(labelled.recordings) if own.recording in names)


def _errors(labelled: Labelled, embed: Embed, settings: Settings) -> list[Errors]:
    return labelled.chain_errors(labelled.observed(embed), settings)
