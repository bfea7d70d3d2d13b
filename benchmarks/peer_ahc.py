"""The peer of pemb-ahc: one matrix product and fastcluster's average linkage, per recording."""

from itertools import groupby
from pathlib import Path

import fastcluster
import kaldiio
import numpy as np
from scipy.cluster.hierarchy import fcluster
from scipy.spatial.distance import squareform

recording = dict(line.split()[:2] for line in Path("segments").read_text().splitlines())
for _, entries in groupby(kaldiio.load_ark("xvector.ark"), lambda entry: recording[entry[0]]):
    keys, rows = zip(*entries, strict=True)
    vectors = np.array(rows)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    # The copy keeps numpy from its symmetric product, which is the slower one at this size.
    distances = np.subtract(1, squareform(vectors @ vectors.T.copy(), checks=False), dtype=float)
    labels = fcluster(
        fastcluster.linkage(distances, "average", preserve_input=False), 0.8, "distance"
    )
    print("\n".join(f"{key} {label}" for key, label in zip(keys, labels, strict=True)))
