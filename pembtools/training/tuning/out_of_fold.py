"""Embeddings of a model's own training recordings, from models that have not seen them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch

from pembtools.backend.model import Model
from pembtools.backend.plda.likelihood import Embeddings
from pembtools.pipeline.stored_observations import Embed
from pembtools.runtime.progress import progress
from pembtools.timeline import Turn, Windows
from pembtools.training.labelled_windows import folds_of, label_for_training, with_local_names
from pembtools.training.octets.data import Lookup, OctetData
from pembtools.training.octets.trainer import OctetOptions, OctetTrainer
from pembtools.training.processes import Process

log = logging.getLogger(__name__)

_FOLDS = 4
_EARLY_STEPS = 100  # They make most of the change, so beyond them the folds share the steps.


def out_of_fold(
    model: Model,
    embed: Embed,
    recordings: Sequence[Windows],
    reference: Mapping[str, Sequence[Turn]],
    xvectors: Lookup,
    stats: Lookup | None,
) -> Embed | None:
    """The model's training is repeated without each fold. None if the recordings are too few."""
    assert model.recipe is not None
    options = OctetOptions(**model.recipe)
    labelled = label_for_training(recordings, reference, options.purity, options.tuple_size)
    seen = [own for own in labelled if own.recording.mark in model.trained_on]
    if len(seen) < _FOLDS:
        return None
    log.info("retraining %d times, so that all %d recordings count", _FOLDS, len(recordings))
    by_recording: dict[str, Embed] = {}
    for fold in progress(folds_of(seen, _FOLDS), "retraining", "fold"):
        names = {own.windows.recording for own in fold}
        rest = with_local_names([own for own in seen if own.windows.recording not in names])
        data = OctetData(rest, fold, xvectors, stats)
        retrained = data.embed(_retrained(model, data, options))
        by_recording |= dict.fromkeys(names, _as_strong_as(retrained, embed, fold[0].recording))
    return lambda windows: by_recording.get(windows.recording, embed)(windows)


def _retrained(model: Model, data: OctetData, options: OctetOptions) -> Model:
    start = Model.from_plda(model.plda, model.preprocessing, model.dim)
    start = replace(start, spherical=model.spherical, by_norm=model.by_norm)
    if model.net and options.with_net:
        start = data.with_net(start, model.net.layout, len(model.net.hidden_bias), options.seed)
    trainer = OctetTrainer(start, data, options, Process(torch.device("cpu")))
    for step in range(1, max(min(options.steps, _EARLY_STEPS), options.steps // _FOLDS) + 1):
        trainer.step(step)
    return trainer.model.export()


def _as_strong_as(embed: Embed, other: Embed, sample: Windows) -> Embed:
    """Each training finds its own overall scale, and the settings are for the model's."""
    factor = other(sample).energy() / embed(sample).energy()

    def scaled(windows: Windows) -> Embeddings:
        return embed(windows).trusted(np.full(len(windows), factor))

    return scaled
