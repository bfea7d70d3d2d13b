"""Fold into an extractor the map that centres its x-vectors and half whitens a speaker's variety.

    whiten.py WORK-DIR IN.tdnn OUT.tdnn

The spherical PLDA takes all directions as equally noisy. Whitening them fully would also raise
those that hold next to nothing.
"""

import sys
from pathlib import Path

import numpy as np

from pembtools.base.arrays import Matrix, Vector, less_label_means
from pembtools.extractors.tdnn.graph import NORM_EPSILON, as_scale_and_shift
from pembtools.formats.kaldi.vector_store import VectorStore
from pembtools.formats.own.tdnn_file import open_tdnn, write_tdnn
from pembtools.formats.own.tensor_file import under_prefix, with_prefix
from pembtools.formats.own.work_dir import WorkDir
from pembtools.timeline import talk_time

EXPONENT = -0.25  # -0.5 is full whitening


def whitening(work: WorkDir) -> tuple[Vector, Matrix]:
    """From the whole windows that one speaker fills."""
    table, reference = VectorStore(work.table("xvector", None), None), work.reference(None)
    rows, speakers = [], []
    for windows in work.recordings:
        names, seconds = talk_time(reference[windows.recording], windows.start, windows.end)
        longest = windows.duration.max()
        pure = (seconds.max(axis=1) > 0.99 * longest) & (seconds.sum(axis=1) < 1.01 * longest)
        rows.append(table[windows.keys][pure])
        speakers += [names[column] for column in seconds[pure].argmax(axis=1)]
    xvectors, labels = np.concatenate(rows), np.unique(speakers, return_inverse=True)[1]
    variances, axes = np.linalg.eigh(np.cov(less_label_means(xvectors, labels).T))
    return xvectors.mean(axis=0), (axes * variances**EXPONENT).T


def main(folder: Path, source: Path, target: Path) -> None:
    mean, matrix = whitening(WorkDir(folder))
    with open_tdnn(source) as (shape, arrays):
        scale, shift = as_scale_and_shift(under_prefix("embedding_norm", arrays), shape.dim)
    one = np.ones(shape.dim)
    norm = {"weight": one, "bias": matrix @ (shift - mean)}
    norm |= {"running_mean": 0 * one, "running_var": one - NORM_EPSILON}
    changed = with_prefix("embedding_norm", norm)
    changed["embedding.weight"] = matrix * scale @ arrays["embedding.weight"]
    write_tdnn(target, shape, arrays | {name: x.astype(np.float32) for name, x in changed.items()})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
