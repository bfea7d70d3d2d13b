"""A file of what was heard in a recording, with its back end. Clustering it again needs no net."""

from pathlib import Path

import numpy as np

from pembtools.base.arrays import Matrix
from pembtools.clustering.observations import Observations
from pembtools.formats.own.model_file import as_stored, model_from
from pembtools.formats.own.tensor_file import (
    FORMAT_VERSIONS,
    open_tensor_file,
    under_prefix,
    with_prefix,
    write_tensor_file,
)
from pembtools.frontend.segmentation.local_speakers import Chunk, Segmentation
from pembtools.pipeline.heard import Heard
from pembtools.timeline import Windows

_FINITE = 1e30  # for an infinite precision


def save_heard(path: Path, heard: Heard) -> None:
    """It must have kept its x-vectors."""
    arrays, model = as_stored(heard.backend)
    arrays, firsts = with_prefix("model", arrays), None
    if (observed := heard.observed) and heard.xvectors is not None:
        arrays |= {
            "xvectors": heard.xvectors,
            "start": observed.windows.start,
            "end": observed.windows.end,
        }
        arrays["groups"] = observed.groups(heard.backend.settings.ahc.first_weight)
        arrays |= {} if (precisions := precisions_in(heard)) is None else {"precisions": precisions}
        if observed.segmentation:
            firsts, levels = zip(*observed.segmentation.chunks, strict=True)
            arrays |= {f"chunk.{number}": own for number, own in enumerate(levels)}
    model["version"] = FORMAT_VERSIONS["model"]
    write_tensor_file(
        path, "heard", arrays, {"model": model, "chunks": firsts and list(map(int, firsts))}
    )


def load_heard(path: Path) -> Heard:
    with open_tensor_file(path, "heard") as (arrays, description):
        backend = model_from(under_prefix("model", arrays), description["model"])
        if (xvectors := arrays.get("xvectors")) is None:
            return Heard(backend, None)
        windows = Windows("", list(map(str, range(len(xvectors)))), arrays["start"], arrays["end"])
        chunks = [
            Chunk(first, arrays[f"chunk.{number}"])
            for number, first in enumerate(description["chunks"] or ())
        ]
        embeddings = backend.embed(xvectors, windows, arrays.get("precisions"))
        observed = Observations(embeddings, windows, Segmentation(chunks) if chunks else None)
        observed.keep_groups(backend.settings.ahc.first_weight, arrays["groups"])
        return Heard(backend, observed, xvectors)


def precisions_in(heard: Heard) -> Matrix | None:
    """Those of a trained net, by the inverse of `effective_precision`."""
    if heard.observed is None or not heard.backend.has_trained_net:
        return None
    with np.errstate(divide="ignore"):
        variance = 1 / heard.observed.embeddings.weight - 1 / heard.backend.within
    return (1 / np.maximum(variance, 1 / _FINITE)).astype(np.float32)
